import { createReadStream, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { Environment } from '../clients/connection.js';
import { KvStore } from '../clients/kv.js';
import { Vault, vaultConnection } from '../clients/vault.js';
import type { BackupTaskSettings } from '../generate/jobs/backup.js';
import { DeployError } from '../support/errors.js';
import { MIB, readOptionalFile } from '../support/text-file.js';
import { waitFor } from '../support/wait.js';
import { removeDrafts } from './archive/write.js';
import { archiveName, type Backup, takeBackup } from './backup.js';
import { type Dumper, requireVersion } from './programs.js';

const WAIT_SECONDS = 120;

/** A line that jobs/scripts/dump.sh writes. */
async function lineFrom(exchange: string, name: string): Promise<string> {
  const read = async () => /^.*(?=\n)/.exec(readOptionalFile(join(exchange, name), MIB) ?? '')?.[0];
  const line = await waitFor(WAIT_SECONDS, read, 200);
  if (line !== undefined) return line;
  throw new DeployError('dump-failed', `the task "dump" wrote no ${name} in ${WAIT_SECONDS} s`, {
    hint: 'See its log.',
  });
}

/** The dump comes through a named pipe, so it never lies on a disk unencrypted. */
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

/** Only names that the periodic job itself gives: nothing else in the directory is touched. */
const isScheduled = (install: string, name: string) =>
  name.startsWith(install) && /^-scheduled-\d{8}T\d{6}Z\.tar$/.test(name.slice(install.length));

/** One run of the periodic job. Old archives go only after a new one is whole. */
export async function runBackupTask(
  settings: BackupTaskSettings,
  env: Environment,
  progress: (line: string) => void,
): Promise<Backup> {
  const { install, directory } = settings;
  const exchange = env.DUMP_DIR;
  if (!exchange) throw new DeployError('usage', '--task is for the periodic job, which sets DUMP_DIR');
  const store = new KvStore(new Vault(vaultConnection(env)), settings.mount, settings.prefix);
  const { user, password, database } = await store.require('db', 'user', 'password', 'database');
  const [host = '', port] = (await lineFrom(exchange, 'address')).split(' ');
  removeDrafts(directory, (name) => isScheduled(install, name));

  const name = archiveName(`${install}-scheduled`);
  const source = {
    install,
    store,
    database: { host, port: Number(port), sslmode: settings.sslmode, ca: settings.ca, user, password, database },
    dumper: neighbourDumper(exchange),
    concourseVersion: () => settings.concourseVersion,
    progress,
  };
  const backup = await takeBackup(source, join(directory, name), settings.recipients);
  const others = readdirSync(directory).filter((other) => isScheduled(install, other) && other !== name);
  for (const old of others
    .sort()
    .reverse()
    .slice(settings.keep - 1)) {
    rmSync(join(directory, old));
    progress(`removed ${old}`);
  }
  return backup;
}
