import type { Environment } from '../clients/connection.js';
import { withDatabase } from '../clients/postgres/connection.js';
import { keyOpensData } from '../clients/postgres/encryption.js';
import { schemaNumber } from '../clients/postgres/inspect.js';
import { DeployError } from '../support/errors.js';
import type { Archive } from './archive/read.js';
import { metered } from './meter.js';
import { programVersion, restoreDump } from './programs.js';
import type { Server } from './server.js';

/**
 * The workers' rows name containers and volumes that are gone; those that live register again. A build that was running
 * would be taken up and repeat its steps, a deployment among them.
 */
const FORGET_RUNNING = "DELETE FROM workers; UPDATE builds SET aborted = true WHERE status = 'started'";

/** One restore's new database and the old one that it replaces. How far it has come is read from the server. */
export class Replacement {
  readonly fresh: string;
  readonly old: string;
  /** The comment that the new database gets once it is full and proven. It follows the database through a rename. */
  readonly #mark: string;

  constructor(
    readonly server: Server,
    id: string,
  ) {
    const stem = server.live.database.replace(/\W/g, '_').slice(0, 40);
    this.fresh = `${stem}_new_${id}`;
    this.old = `${stem}_old_${id}`;
    this.#mark = `deploy-ci restore ${id}`;
  }

  async isLive(): Promise<boolean> {
    return (await this.server.commentOn(this.server.live.database)) === this.#mark;
  }

  async isFilled(): Promise<boolean> {
    return (await this.server.commentOn(this.fresh)) === this.#mark || this.isLive();
  }

  async fill(archive: Archive, env: Environment, progress: (line: string) => void): Promise<void> {
    const { server, fresh } = this;
    const target = { ...server.live, database: fresh };
    await programVersion('pg_restore', env, server.version);
    await server.drop(fresh);
    await server.create(fresh);
    await restoreDump(
      target,
      env,
      metered(archive.dump(), (amount) => progress(`loaded ${amount}`)),
      progress,
    );
    await withDatabase(target, async (client) => {
      const schema = await schemaNumber(client);
      if (schema !== archive.manifest.schema)
        throw new DeployError(
          'archive-damaged',
          `${archive.path} holds schema ${schema}, not the one its manifest names`,
        );
      if (!(await keyOpensData(client, archive.encryptionKey)))
        throw new DeployError('wrong-key', `the encryption key in ${archive.path} does not open its database`);
      await client.query(FORGET_RUNNING);
      // A dump has no statistics, and the scheduler's queries crawl without them.
      await client.query('ANALYZE');
    });
    await server.comment(fresh, this.#mark);
  }
}
