import { createReadStream, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { rootCertificates } from 'node:tls';
import type { Environment } from '../clients/connection.js';
import { KvStore } from '../clients/kv.js';
import { withDatabase } from '../clients/postgres/connection.js';
import { firstMigratedAt } from '../clients/postgres/inspect.js';
import { requireVersion } from '../clients/postgres/programs.js';
import { Vault, vaultConnection } from '../clients/vault.js';
import type { BackupTaskSettings } from '../generate/jobs/backup.js';
import type { BackupRecord } from '../model/vault-layout.js';
import { BACKUP_STATUS } from '../model/vault-layout.js';
import { attempt, must } from '../support/async.js';
import { counted } from '../support/counted.js';
import { asDeployError, DeployError } from '../support/errors.js';
import { MIB, readOptionalFile } from '../support/text-file.js';
import { waitFor } from '../support/wait.js';
import { removeDrafts } from './archive/write.js';
import { archiveName, type Backup, takeBackup } from './backup.js';
import type { Dumper } from './programs.js';

const WAIT_SECONDS = 120;

type Progress = (line: string) => void;

/** A line that jobs/scripts/dump.sh writes. */
async function lineFrom(exchange: string, name: string): Promise<string> {
  const read = async () => /^.*(?=\n)/.exec(readOptionalFile(join(exchange, name), MIB) ?? '')?.[0];
  const line = await waitFor(WAIT_SECONDS, read, 200);
  if (line !== undefined) return line;
  throw new DeployError('dump-failed', `the task "dump" did not write its ${name} file in ${WAIT_SECONDS} s`, {
    hint: 'See the log of the task "dump".',
  });
}

/** The dump comes through a named pipe, so it is never written to a disk unencrypted. */
const neighbourDumper = (exchange: string): Dumper => ({
  version: async (server) =>
    requireVersion('pg_dump', await lineFrom(exchange, 'version'), server, `Set database.image to postgres:${server}.`),
  dump(consume) {
    async function* output() {
      yield* createReadStream(join(exchange, 'dump'));
      const status = await lineFrom(exchange, 'status');
      if (status !== '0')
        throw new DeployError('dump-failed', `pg_dump exited with ${status}`, {
          hint: 'See the log of the task "dump".',
        });
    }
    return consume(output());
  },
});

/** Matches only the names that the periodic job uses, so nothing else in the directory is touched. */
const isScheduled = (install: string, name: string) =>
  name.startsWith(install) && /^-scheduled-\d{8}T\d{6}Z\.tar$/.test(name.slice(install.length));

/** Archives from before the database was last emptied contain the only copy of its earlier history, so they stay. */
function removeOldArchives(
  { install, directory, keep }: BackupTaskSettings,
  newest: string,
  born: Date,
  progress: Progress,
): void {
  const first = archiveName(`${install}-scheduled`, born);
  const others = readdirSync(directory).filter((name) => isScheduled(install, name) && name !== newest);
  const earlier = others.filter((name) => name < first && statSync(join(directory, name)).size > 0);
  if (earlier.length > 0)
    progress(`kept ${counted(earlier.length, 'backup')} of the previous database, from before ${born.toISOString()}`);
  for (const old of others
    .filter((name) => !earlier.includes(name))
    .sort()
    .reverse()
    .slice(keep - 1)) {
    rmSync(join(directory, old));
    progress(`removed ${old}`);
  }
}

async function backUp(
  settings: BackupTaskSettings,
  store: KvStore,
  exchange: string,
  progress: Progress,
): Promise<Backup> {
  const { install, directory, sslmode, ca } = settings;
  const { user, password, database: name } = await store.require('db', 'user', 'password', 'database');
  const [host = '', port] = (await lineFrom(exchange, 'address')).split(' ');
  // For dump.sh, whose image may have no CA bundle.
  writeFileSync(join(exchange, 'public-cas.pem'), rootCertificates.join('\n'));
  removeDrafts(directory, (file) => isScheduled(install, file));

  const file = archiveName(`${install}-scheduled`);
  const database = { host, port: Number(port), sslmode, ca, user, password, database: name };
  const source = {
    install,
    store,
    database,
    dumper: neighbourDumper(exchange),
    concourseVersion: () => settings.concourseVersion,
    progress,
  };
  const backup = await takeBackup(source, join(directory, file), settings.recipients);
  removeOldArchives(settings, file, await withDatabase(database, firstMigratedAt), progress);
  return backup;
}

/** One run of the periodic job. Old archives are deleted only after a new one is complete. Vault gets the result. */
export async function runBackupTask(
  settings: BackupTaskSettings,
  env: Environment,
  progress: Progress,
): Promise<Backup> {
  if (!env.DUMP_DIR) throw new DeployError('usage', '--task is for the periodic job, which sets DUMP_DIR');
  const store = new KvStore(new Vault(vaultConnection(env)), settings.mount, settings.prefix);
  const result = await attempt(backUp(settings, store, env.DUMP_DIR, progress));
  const now = new Date().toISOString();
  const record: BackupRecord = result.error
    ? { failed_at: now, error: asDeployError(result.error).message }
    : { succeeded_at: now, archive: basename(result.value.path) };
  const { error } = await attempt(store.update(BACKUP_STATUS, ({ fields }) => ({ ...fields, ...record })));
  if (error) progress(`warning: the result was not recorded in Vault: ${error.message}`);
  return must(result);
}
