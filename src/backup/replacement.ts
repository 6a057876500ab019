import type { Environment } from '../clients/connection.js';
import { withDatabase } from '../clients/postgres/connection.js';
import { keyOpensData } from '../clients/postgres/encryption.js';
import { schemaNumber } from '../clients/postgres/inspect.js';
import { findProgram } from '../clients/postgres/programs.js';
import { DeployError } from '../support/errors.js';
import type { Archive } from './archive/read.js';
import { metered } from './meter.js';
import { restoreDump } from './programs.js';
import type { Server } from './server.js';

/**
 * The workers' rows name containers and volumes that are gone; live workers register again. A build that was running
 * would be resumed and would repeat its steps, which may include a deployment.
 */
const FORGET_RUNNING = "DELETE FROM workers; UPDATE builds SET aborted = true WHERE status = 'started'";

/** Runs a statement on a table or a column that not every schema has. */
const ifPresent = (statement: string) =>
  `DO $$ BEGIN ${statement}; EXCEPTION WHEN undefined_table OR undefined_column THEN END $$`;

/**
 * Web resumes an aborted build that has started, in order to run its `on_abort` and `ensure` hooks, and those may undo
 * a deployment. The scheduler ends an aborted build that is pending without running anything. A build that stayed
 * `scheduled` would keep its place in a serial job, and could block a pending build that is ahead of it.
 */
const SKIP_HOOKS = ifPresent(`
  WITH requeued AS (
    UPDATE builds SET status = 'pending', scheduled = false WHERE status = 'started' AND job_id IS NOT NULL RETURNING job_id
  )
  UPDATE jobs SET schedule_requested = now() WHERE id IN (SELECT job_id FROM requeued)`);

/** A session may have been revoked since the backup. */
const END_SESSIONS = ifPresent('DELETE FROM access_tokens');

/** With a name in `paused_by`, the bootstrap does not unpause the pipeline. */
const PAUSE_PIPELINES = `
  ${ifPresent("UPDATE pipelines SET paused_by = 'deploy-ci restore', paused_at = now() WHERE NOT paused OR coalesce(paused_by, '') = ''")};
  UPDATE pipelines SET paused = true`;

/** One restore's new database and the old one that it replaces. The progress is read from the server. */
export class Replacement {
  readonly fresh: string;
  readonly old: string;
  /** The comment that the new database gets once it is loaded and checked. It follows the database through a rename. */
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

  async pausePipelines(): Promise<void> {
    const { live } = this.server;
    await withDatabase((await this.isLive()) ? live : { ...live, database: this.fresh }, (client) =>
      client.query(PAUSE_PIPELINES),
    );
  }

  async fill(archive: Archive, env: Environment, progress: (line: string) => void): Promise<void> {
    const { server, fresh } = this;
    const target = { ...server.live, database: fresh };
    const needed = Math.max(server.version, archive.manifest.pg_dump_version);
    const pgRestore = await findProgram('pg_restore', server.live, env, needed);
    await server.drop(fresh);
    await server.create(fresh);
    await restoreDump(
      target,
      pgRestore,
      metered(archive.dump(), (amount) => progress(`loaded ${amount}`)),
      progress,
    );
    await withDatabase(target, async (client) => {
      const schema = await schemaNumber(client);
      if (schema !== archive.manifest.schema)
        throw new DeployError(
          'archive-damaged',
          `${archive.path} contains schema ${schema}, but its manifest names schema ${archive.manifest.schema}`,
        );
      // One damaged row must not prevent the restore of all the others.
      if (!(await keyOpensData(client, archive.encryptionKey, 'some')))
        throw new DeployError('wrong-key', `the encryption key in ${archive.path} does not decrypt its database`);
      await client.query(FORGET_RUNNING);
      await client.query(SKIP_HOOKS);
      await client.query(END_SESSIONS);
      // A dump has no statistics, and the scheduler's queries are very slow without them.
      await client.query('ANALYZE');
    });
    await server.comment(fresh, this.#mark);
  }
}
