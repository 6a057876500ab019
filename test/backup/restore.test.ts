import { execFileSync } from 'node:child_process';
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readIdentities } from '../../src/backup/archive/age.js';
import { openArchive } from '../../src/backup/archive/read.js';
import { takeBackup } from '../../src/backup/backup.js';
import { dumperOf } from '../../src/backup/programs.js';
import { planAbort, planRestore } from '../../src/backup/restore.js';
import { Server } from '../../src/backup/server.js';
import { connect, quoteName, withDatabase } from '../../src/clients/postgres/connection.js';
import { keyOpensData } from '../../src/clients/postgres/encryption.js';
import { databaseOf } from '../../src/install/database.js';
import { runOperation } from '../../src/operation/runner.js';
import { KEY, sealed, useInstalls } from '../support/install.js';

const newInstall = useInstalls();
const LATER_KEY = 'a-later-key-that-has-32-letters!';
const BACKED_UP = ['first log', 'second log'];
const LATER = ['later', 'later'];

/** An install that has moved on since its backup. Nomad's part is stood in for; the e2e tests have the real one. */
async function movedOn(before = async (_install) => {}) {
  const install = await newInstall();
  const { deployment, database, env, directory } = install;
  await before(install);
  const path = join(directory, 'a.tar');
  const dumper = dumperOf(database.target, env, 1);
  const source = { ...deployment, install: 'concourse', database: database.target, dumper };
  await takeBackup({ ...source, concourseVersion: () => '8.2.5' }, path, [install.recipient]);
  const archive = await openArchive(path, readIdentities(join(directory, 'key')));
  await database.sql("UPDATE builds SET log = 'later'");
  await database.sql('UPDATE jobs SET config = $1, nonce = $2', sealed(LATER_KEY));
  await install.putSecret('web', { encryption_key: LATER_KEY, local_user_pass: 'rotated' });
  await install.eraseSecret('pipelines/apps/shop/token');

  const web = { runs: true, stops: 0 };
  const services = {
    runningRelease: async () => ({ version: '8.2.5', image: 'concourse' }),
    pendingChanges: async () => [],
    startDatabase: async () => Server.reach(await databaseOf(deployment)),
    stopWeb: async () => Object.assign(web, { runs: false, stops: web.stops + 1 }),
    async startWeb() {
      const { encryption_key } = await install.secret('web');
      web.runs = await withDatabase(database.target, (client) => keyOpensData(client, encryption_key));
    },
    startWorkers: async () => [],
  };
  const plan = (options = {}) => planRestore(deployment, options.archive ?? archive, { env, services, ...options });
  const run = async (planned, stages = undefined) => {
    const operation = await planned;
    await runOperation({ ...operation, stages: operation.stages.slice(0, stages) }, deployment);
  };
  const state = async () => ({
    logs: await install.logs(),
    key: (await install.secret('web')).encryption_key,
    databases: await install.databases(),
    record: await install.secret('restore'),
    webRuns: web.runs,
  });
  return { ...install, archive, services, web, plan, run, state };
}

const RESTORED = { logs: BACKED_UP, key: KEY, databases: 1, record: undefined, webRuns: true };
const AS_BEFORE = { ...RESTORED, logs: LATER, key: LATER_KEY };

test('a restore brings back the data, its key and lost vars, but no rotated password and nothing that was running', async () => {
  const { plan, run, state, secret, database } = await movedOn();
  const restore = await plan();
  expect(restore.summary.join('\n')).toMatch(
    /key is replaced with the key in the backup.\nThese missing secrets are restored: pipelines\/apps\/shop\/token/,
  );
  expect(await state()).toEqual(AS_BEFORE);
  await run(restore);
  expect(await state()).toEqual(RESTORED);
  expect((await secret('web')).local_user_pass).toBe('rotated');
  expect(await secret('pipelines/apps/shop/token')).toEqual({ value: 'sesame' });
  expect(await database.sql('TABLE workers')).toEqual([]);
  expect(await database.sql('SELECT status FROM builds WHERE aborted')).toEqual([{ status: 'started' }]);
});

test("a job's running build goes back to the scheduler as aborted, so that web does not run its hooks", async () => {
  const { plan, run, database } = await movedOn(({ database }) =>
    database.sql(`
      ALTER TABLE jobs ADD schedule_requested timestamptz;
      ALTER TABLE builds ADD job_id int, ADD scheduled bool;
      INSERT INTO jobs (id) VALUES (7), (8);
      INSERT INTO builds (job_id, status, scheduled) VALUES (7, 'started', true), (8, 'succeeded', true), (8, 'pending', false)`),
  );
  await run(plan());
  expect(await database.sql('SELECT job_id, status, aborted, scheduled FROM builds WHERE id > 1 ORDER BY id')).toEqual([
    { job_id: null, status: 'started', aborted: true, scheduled: null },
    { job_id: 7, status: 'pending', aborted: true, scheduled: false },
    { job_id: 8, status: 'succeeded', aborted: false, scheduled: true },
    { job_id: 8, status: 'pending', aborted: false, scheduled: false },
  ]);
  expect(await database.sql('SELECT id FROM jobs WHERE schedule_requested IS NOT NULL')).toEqual([{ id: 7 }]);
});

test('it needs neither the secrets nor the database to exist', async () => {
  const { plan, run, state, eraseSecret, postgres, database } = await movedOn();
  for (const path of ['web', 'db']) await eraseSecret(path);
  await postgres.sql(`DROP DATABASE ${quoteName(database.target.database)}`);
  await run(plan());
  expect(await state()).toEqual(RESTORED);
});

test('cut short after each stage in turn, it completes, and keeps what web has written since it started', async () => {
  const { plan, run, state, database, web } = await movedOn();
  const total = (await plan()).stages.length;
  for (let stages = 1; stages < total; stages++) {
    await run(plan(), stages);
    if (web.runs && web.stops > 0) await database.sql("INSERT INTO builds (log) VALUES ('new')");
  }
  await run(plan());
  expect(await state()).toEqual({ ...RESTORED, logs: [...BACKED_UP, 'new', 'new', 'new'] });
});

test.each([3, 4, 5, 6, 8])('after stage %i, --abort goes back to the old database and its key', async (stages) => {
  const { plan, run, state, deployment, services } = await movedOn();
  await run(plan(), stages);
  await run(planAbort(deployment, services));
  expect(await state()).toEqual(AS_BEFORE);
});

test('the old database stays while web fails on the new one, and for good with --keep-old', async () => {
  const { plan, run, state, services, archive } = await movedOn();
  const failing = { ...services, startWeb: () => Promise.reject(new Error('web is failing')) };
  await expect(run(plan({ services: failing }))).rejects.toMatchObject({ hint: expect.stringContaining('--abort') });
  expect(await state()).toMatchObject({ databases: 2 });
  const another = { ...archive, manifest: { ...archive.manifest, sha256: {} } };
  await expect(plan({ archive: another })).rejects.toMatchObject({ code: 'restore-unfinished' });
  await run(plan({ keepOld: true }));
  expect(await state()).toEqual({ ...RESTORED, databases: 2 });
});

test('a key that does not open the dump changes nothing', async () => {
  const { plan, run, state, archive, web } = await movedOn();
  await expect(run(plan({ archive: { ...archive, encryptionKey: LATER_KEY } }))).rejects.toThrow(
    'does not decrypt its database',
  );
  expect([await state(), web.stops]).toEqual([AS_BEFORE, 0]);
});

test("a server's disk that takes no more changes nothing", async () => {
  const { plan, run, state, web, postgres } = await movedOn(({ database }) =>
    database.sql("CREATE TABLE big AS SELECT repeat('x', 1000) FROM generate_series(1, 30000)"),
  );
  const [{ data_directory }] = await postgres.sql('SHOW data_directory');
  const pid = readFileSync(join(data_directory, 'postmaster.pid'), 'utf8').split('\n')[0];
  const { uid, gid } = statSync(data_directory);
  // New backends inherit the limit. It is above the size of a WAL file, and below the table's.
  const limitFiles = (size) => execFileSync('prlimit', ['--pid', pid, `--fsize=${size}:`], { uid, gid });
  await postgres.sql('CHECKPOINT');
  limitFiles(20 * 2 ** 20);
  await expect(run(plan()).finally(() => limitFiles('unlimited'))).rejects.toMatchObject({ code: 'disk-full' });
  expect([await state(), web.stops]).toEqual([AS_BEFORE, 0]);
});

test("an extension of the site's is left out, with a warning", async () => {
  const { plan, run, state, progress } = await movedOn(({ postgres, database }) =>
    postgres.sql('CREATE EXTENSION pg_buffercache', database.target.database),
  );
  await run(plan());
  expect(progress).toContain(
    'warning: the extension pg_buffercache is not restored, because the database user cannot create it',
  );
  expect(await state()).toEqual(RESTORED);
});

test('a web that Nomad has lost and a user without the rights are each refused', async () => {
  const { plan, run, state, database, postgres } = await movedOn();
  const server = await Server.reach(database.target);
  const lost = await connect(database.target);
  await lost.query("SET application_name = ''");
  await expect(server.requireNoWeb(0)).rejects.toThrow(/still connected to .* from 127.0.0.1/);
  await lost.end();

  await postgres.sql(`ALTER ROLE ${quoteName(database.target.user)} NOCREATEDB`);
  await expect(run(plan())).rejects.toMatchObject({ hint: expect.stringContaining('CREATEDB') });
  expect(await state()).toEqual(AS_BEFORE);
});

test('a resumed restore remembers --keep-old and --paused, and brings back no session', async () => {
  const { plan, run, state, database } = await movedOn(({ database }) =>
    database.sql(`
      ALTER TABLE pipelines ADD paused bool DEFAULT false, ADD paused_by text, ADD paused_at timestamptz;
      INSERT INTO pipelines (paused, paused_by) VALUES (false, NULL), (true, 'someone');
      CREATE TABLE access_tokens AS SELECT 'ended since' AS token`),
  );
  await run(plan({ keepOld: true, paused: true }), 3);
  await run(plan());
  expect(await state()).toEqual({ ...RESTORED, databases: 2 });
  expect(await database.sql('SELECT paused, paused_by FROM pipelines ORDER BY id')).toEqual([
    { paused: true, paused_by: 'deploy-ci restore' },
    { paused: true, paused_by: 'someone' },
  ]);
  expect(await database.sql('TABLE access_tokens')).toEqual([]);
});

test('a backup of unknown origin names the external database, and advises --paused only if it is missing', async () => {
  const { plan, database } = await movedOn();
  const warnings = async (paused) => (await plan({ paused })).warnings.join(' ');
  expect(await warnings(false)).toContain('add --paused');
  expect(await warnings(true)).not.toContain('add --paused');
  expect(await warnings(true)).toContain(`The database at ${database.target.host}:${database.target.port} is replaced`);
});

test('a restore brings back the fields that `vault kv put` dropped', async () => {
  const { plan, run, secret, putSecret } = await movedOn();
  await putSecret('web', { mine: 'kept' });
  await run(plan());
  expect(await secret('web')).toEqual({ mine: 'kept', encryption_key: KEY, local_user_pass: 'first-password' });
});

test('an abort whose web does not start still ends, so that apply can fix web', async () => {
  const { plan, run, state, deployment, services } = await movedOn();
  await run(plan(), 6);
  const failing = { ...services, startWeb: () => Promise.reject(new Error('web is failing')) };
  await expect(run(planAbort(deployment, failing))).rejects.toMatchObject({
    hint: expect.stringContaining('deploy-ci apply'),
  });
  expect(await state()).toEqual({ ...AS_BEFORE, webRuns: false });
});
