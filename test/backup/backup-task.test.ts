import { readdirSync } from 'node:fs';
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
async function runJob(libpq = {}) {
  const { deployment, database, env, recipient } = await newInstall();
  const { host, port, user, password, database: name } = database.target;
  const directory = scratch(Object.fromEntries([...OLD, ...OTHERS, `${OLD[0]}.1.partial`].map((file) => [file, ''])));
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
  return { outcome, files: readdirSync(directory) };
}

test('a run keeps the newest of its own backups, and every other file', async () => {
  const { outcome, files } = await runJob();
  expect(await checkArchive(outcome.path)).toMatchObject({ install: 'concourse' });
  expect(files).toEqual([OTHERS[0], OLD[2], outcome.path.split('/').at(-1), OTHERS[1]]);
});

test('a run whose pg_dump fails removes no backup', async () => {
  const { outcome, files } = await runJob({ PGPASSWORD: 'wrong' });
  expect(outcome.message).toBe('pg_dump exited with 1');
  expect(files).toEqual([...OLD, ...OTHERS].sort());
});
