import { chmodSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { checkArchive } from '../../src/backup/archive/read.js';
import { runBackupTask } from '../../src/backup/backup-task.js';
import { dumpArguments } from '../../src/generate/jobs/backup.js';
import { scratch, start } from '../support/cli.js';
import { useInstalls } from '../support/install.js';

const newInstall = useInstalls();
const SCRIPT = join(import.meta.dirname, '../../jobs/scripts/dump.sh');
const OLD = ['01', '02', '03'].map((day) => `concourse-scheduled-202001${day}T000000Z.tar`);
const OTHERS = ['concourse-20190101T000000Z.tar', 'other-scheduled-20190101T000000Z.tar'];

/** The periodic job's two tasks, in a directory with earlier backups. */
async function runJob(libpq = {}, oldContent = '', before = async (_database) => {}) {
  const { deployment, database, env, recipient, secret } = await newInstall();
  await before(database);
  const { host, port, user, password, database: name } = database.target;
  const directory = scratch(
    Object.fromEntries([...OLD, ...OTHERS, `${OLD[0]}.1.partial`].map((file) => [file, oldContent])),
  );
  const task = scratch({ database: `${host} ${port}\n` });
  const DUMP_DIR = join(task, 'exchange');
  const dump = start('bash', [SCRIPT, ...dumpArguments(1)], {
    env: { NOMAD_TASK_DIR: task, DUMP_DIR, PGUSER: user, PGPASSWORD: password, PGDATABASE: name, ...libpq },
  });
  const settings = { ...deployment.config.vault, install: 'concourse', concourseVersion: '8.2.5', sslmode: 'disable' };
  const outcome = await runBackupTask(
    { ...settings, recipients: [recipient], keep: 2, directory },
    { ...env, DUMP_DIR },
    () => {},
  ).catch((error) => error);
  dump.child.kill();
  await dump.done;
  return { outcome, files: readdirSync(directory), record: await secret('backup-status') };
}

test('a run keeps the newest of its own backups, and every other file', async () => {
  const { outcome, files, record } = await runJob({}, 'data', (database) =>
    database.sql("UPDATE migrations_history SET tstamp = '2019-06-01'"),
  );
  expect(record).toEqual({ succeeded_at: expect.any(String), archive: outcome.path.split('/').at(-1) });
  expect(await checkArchive(outcome.path)).toMatchObject({ install: 'concourse' });
  expect(files).toEqual([OTHERS[0], OLD[2], outcome.path.split('/').at(-1), OTHERS[1]]);
});

test('a run whose pg_dump fails removes no backup', async () => {
  const { files, record } = await runJob({ PGPASSWORD: 'wrong' });
  expect(record).toEqual({ failed_at: expect.any(String), error: 'pg_dump exited with 1' });
  expect(files).toEqual([...OLD, ...OTHERS].sort());
});

test('the backups of a database that has since been emptied all stay', async () => {
  expect((await runJob({}, 'data')).files).toEqual(expect.arrayContaining(OLD));
});

test("pg_dump gets Node's public CAs where its image has no bundle", async () => {
  const programs = scratch({
    pg_dump: `#!/bin/sh\n[ "$1" = --version ] || grep -q 'BEGIN CERTIFICATE' "$PGSSLROOTCERT" || exit 9\nPATH=\${PATH#*:} exec pg_dump "$@"`,
  });
  chmodSync(join(programs, 'pg_dump'), 0o755);
  const { record } = await runJob({ PATH: `${programs}:${process.env.PATH}`, PGSSLROOTCERT: '/no/such/bundle.crt' });
  expect(record).toMatchObject({ succeeded_at: expect.any(String) });
});
