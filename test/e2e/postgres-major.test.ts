import { mkdirSync, readdirSync } from 'node:fs';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { killInStage } from '../support/kill.js';
import { scriptPipeline } from './cluster/concourse.js';
import { makeHistory } from './cluster/history.js';
import { loadExtraImage, run } from './cluster/host.js';
import { holdCluster, startCluster } from './cluster/index.js';
import { startOffice } from './cluster/office.js';

const VOLUME = '/srv/nomad/concourse-db';

let cluster;
let office;
let history;
let where;

const major = async () => Number.parseInt(await cluster.sql('SHOW server_version'), 10);
const resize = (size) => run('mount', ['-o', `remount,size=${size}`, VOLUME]);
const jobs = async () => (await cluster.nomad.api('jobs')).map(({ ID }) => ID);

beforeAll(async () => {
  const database = { image: 'postgres:15', settings: { work_mem: '16MB' } };
  cluster = await startCluster({ clients: 0, settings: { database } });
  where = { cwd: cluster.repository.directory, env: cluster.env };
  await loadExtraImage('postgres:15');
  mkdirSync(VOLUME, { recursive: true });
  await run('mount', ['-t', 'tmpfs', '-o', 'size=300m,mode=755', 'tmpfs', VOLUME]);
  await cluster.nomad.addClient({ volume: 'concourse-db' });
  office = await startOffice(cluster);
  await cluster.deployCi('apply');
  history = await makeHistory(cluster);
});

afterAll(holdCluster);

test('Postgres has our settings beside the config, and its shared memory', async () => {
  const [allocation] = await cluster.nomad.running('concourse-db');
  expect([await cluster.sql('SHOW work_mem'), await cluster.sql('SHOW max_connections')]).toEqual(['16MB', '200']);
  expect(await cluster.exec(allocation, 'postgres', 'df', '-m', '--output=size', '/dev/shm')).toMatch(/\b256$/);
});

test('apply points to upgrade, which refuses while the volume lacks the room', async () => {
  cluster.configure({ database: { image: 'postgres:17' } });
  expect((await cluster.attempt('apply', '--yes')).stderr).toMatch(/data of Postgres 15[\s\S]*deploy-ci upgrade/);
  expect((await cluster.attempt('upgrade', '--yes')).stderr).toMatch(/the copy needs \d+ MB/);
  await resize('2g');
  expect((await office.deployCi('upgrade', '--check')).stdout).toContain('from Postgres 15 to 17 passed its checks');
});

test('a copy that fails leaves Concourse running on the old version', async () => {
  // Postgres 16 removed this setting.
  cluster.configure({ database: { settings: { vacuum_defer_cleanup_age: 1 } } });
  const { stderr } = await cluster.attempt('upgrade', '--yes');
  expect(stderr).toMatch(/unrecognized configuration parameter[\s\S]*runs on Postgres 15 again/);
  expect([await major(), readdirSync(VOLUME), await cluster.secret('upgrade')]).toEqual([15, ['pgdata'], undefined]);
  cluster.configure({ database: { settings: { vacuum_defer_cleanup_age: undefined } } });
});

test('a killed upgrade keeps other commands out, and --rollback starts the old data', async () => {
  await killInStage(4, ['upgrade', '--yes'], where);
  expect(readdirSync(VOLUME)).toEqual(['pgdata', expect.stringMatching(/^pgdata.old-15-/)]);
  expect((await cluster.attempt('apply', '--yes')).stderr).toContain('the move to Postgres 17 is not finished');
  await office.deployCi('upgrade', '--rollback', '--yes');
  expect([await major(), readdirSync(VOLUME)]).toEqual([15, ['pgdata']]);
});

test('15 goes to 17 although the command is killed on its way, and a running build passes', async () => {
  await cluster.concourse.setPipeline('slow', scriptPipeline('echo begun; sleep 45; echo ended'));
  const build = await cluster.concourse.startBuild('slow/run');
  await build.shows('begun');
  for (const stage of [2, 3, 5, 7]) await killInStage(stage, ['upgrade', '--yes'], where);
  expect((await office.deployCi('upgrade', '--yes')).stdout).toContain('The database runs on Postgres 17.');
  expect([await major(), readdirSync(VOLUME)]).toEqual([17, ['pgdata']]);
  expect(await build.finished()).toMatchObject({ status: 'succeeded', log: expect.stringContaining('ended') });
  await history.expectKept();
  expect([(await cluster.attempt('plan')).code, await jobs()]).toEqual([
    0,
    expect.not.arrayContaining(['concourse-db-move']),
  ]);
});

test('and back to 15, with the builds that ran on 17', async () => {
  const builds = async () => (await cluster.concourse.list('builds')).map(({ id, status }) => [id, status]);
  const before = await builds();
  const { stdout } = await office.deployCi('upgrade', '--rollback', '--keep-old', '--yes');
  expect(stdout).toContain('Set database.image in');
  expect([await major(), await builds()]).toEqual([15, before]);
  expect(readdirSync(VOLUME)).toEqual(['pgdata', expect.stringMatching(/^pgdata.old-17-/)]);
  await history.expectKept();
  expect((await cluster.deployCi('upgrade', '--rollback')).stdout).toContain('rolled back already');
  cluster.configure({ database: { image: 'postgres:15' } });
  await cluster.deployCi('generate');
  expect((await cluster.attempt('plan')).code).toBe(0);
});

test('destroy --delete-database also removes the data that was kept', async () => {
  await cluster.deployCi('destroy', '--yes', '--delete-database');
  expect(readdirSync(VOLUME)).toEqual([]);
});

test('Nomad takes the jobs for CSI volumes, and plan and doctor name a volume that is missing', async () => {
  const backup = { volume_type: 'csi', schedule: '@daily', recipients: [`age1${'q'.repeat(58)}`] };
  cluster.configure({ database: { volume_type: 'csi' }, backup });
  await cluster.deployCi('generate');
  for (const job of ['db', 'backup'])
    await run('nomad', ['job', 'validate', `${where.cwd}/jobs/${job}.nomad.hcl`], { env: cluster.env });
  const plan = await cluster.attempt('plan');
  expect(plan.stdout + plan.stderr).toMatch(/cannot place all of concourse-db: .*missing CSI Volume concourse-db/);
  expect((await cluster.attempt('doctor')).stdout).toMatch(
    /^fail +csi-volumes[\s\S]*concourse-backups is not registered/m,
  );
  const wipe = await cluster.attempt('destroy', '--yes', '--delete-database');
  expect(wipe.stderr).toMatch(/cannot place concourse-db-wipe:\s+.*missing CSI Volume concourse-db/);
});
