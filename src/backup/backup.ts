import { statSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { orDenied } from '../clients/connection.js';
import type { KvStore } from '../clients/kv.js';
import { type Database, nameOfDatabase, withDatabase } from '../clients/postgres/connection.js';
import { keyOpensData } from '../clients/postgres/encryption.js';
import { postgresVersion, schemaNumber } from '../clients/postgres/inspect.js';
import { vaultIdentity } from '../install/identity.js';
import { BACKED_UP } from '../model/vault-layout.js';
import { DeployError } from '../support/errors.js';
import { withoutUndefined } from '../support/objects.js';
import { sha256 } from '../support/sha256.js';
import { checkRecipients } from './archive/age.js';
import type { Manifest, Secrets } from './archive/format.js';
import { refuseExisting, writeArchive } from './archive/write.js';
import { metered } from './meter.js';
import type { Dumper } from './programs.js';

export interface BackupSource {
  readonly install: string;
  readonly store: KvStore;
  readonly database: Database;
  readonly dumper: Dumper;
  /** Which Concourse serves the database, given its schema number. */
  readonly concourseVersion: (schema: number) => string | Promise<string>;
  readonly progress: (line: string) => void;
}

export interface Backup {
  readonly path: string;
  readonly bytes: number;
  readonly secrets: number;
  readonly manifest: Manifest;
}

/** Names of one install sort by age. */
export const archiveName = (stem: string, now = new Date()): string =>
  `${stem}-${now.toISOString().replace(/[-:]|\.\d+/g, '')}.tar`;

/** `place` itself, or a new name in it if it is a directory. */
export const archivePath = (place: string, stem: string): string =>
  place.endsWith('/') || statSync(place, { throwIfNoEntry: false })?.isDirectory()
    ? join(place, archiveName(stem))
    : place;

async function readSecrets(store: KvStore): Promise<Secrets> {
  const secrets: Secrets = {};
  const inFolders = await Promise.all(BACKED_UP.folders.map((folder) => store.walk(folder)));
  for (const path of [...BACKED_UP.secrets, ...inFolders.flat()]) {
    const { fields } = await store.read(path);
    if (fields) secrets[path] = fields;
  }
  return secrets;
}

async function stateOf({ store, database }: BackupSource) {
  const { encryption_key: key } = await store.require('web', 'encryption_key');
  return withDatabase(database, async (client) => {
    const schema = await schemaNumber(client);
    if (await keyOpensData(client, key)) return { key, schema, postgres: await postgresVersion(client) };
    throw new DeployError(
      'wrong-key',
      `encryption_key in ${store.nameOf('web')} does not decrypt the data in ${nameOfDatabase(database)}`,
      {
        hint: 'A backup could not be restored. Finish the rotation of that key, or put the correct key back in Vault.',
      },
    );
  });
}

export async function takeBackup(source: BackupSource, path: string, recipients: readonly string[]): Promise<Backup> {
  const { store, dumper, progress } = source;
  checkRecipients(recipients);
  refuseExisting(path);
  const before = await stateOf(source);
  const facts = {
    created: new Date().toISOString(),
    install: source.install,
    ...withoutUndefined({ install_id: (await orDenied(vaultIdentity(source)))?.id }),
    concourse_version: await source.concourseVersion(before.schema),
    schema: before.schema,
    encryption_key_sha256: sha256(before.key),
    postgres_version: before.postgres,
    pg_dump_version: await dumper.version(before.postgres),
  };
  const secrets = await readSecrets(store);

  // Vault and the database share no snapshot, so check that the schema and the key did not change meanwhile.
  async function* unchanged(dump: AsyncIterable<Uint8Array>) {
    yield* metered(dump, (amount) => progress(`dumped ${amount}`));
    if (secrets.web?.encryption_key === before.key && isDeepStrictEqual(await stateOf(source), before)) return;
    throw new DeployError('backup-raced', 'the schema or the encryption key changed during the backup', {
      hint: 'Run the backup again when the upgrade or the rotation has finished.',
    });
  }
  progress(`dumping ${nameOfDatabase(source.database)}`);
  const manifest = await dumper.dump((dump) =>
    writeArchive(path, { facts, dump: unchanged(dump), secrets }, recipients),
  );
  return { path, bytes: statSync(path).size, secrets: Object.keys(secrets).length, manifest };
}
