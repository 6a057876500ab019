import { mkdirSync, readdirSync, symlinkSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { sleep } from '../../src/support/wait.js';
import { killInEveryStage, killInStage } from '../support/kill.js';
import { hookedPipeline, scriptPipeline } from './cluster/concourse.js';
import { makeHistory } from './cluster/history.js';
import { docker, run, SITE, until, WORK } from './cluster/host.js';
import { EXTERNAL_URL, holdCluster, startCluster } from './cluster/index.js';

const [OLD, NEW] = ['7.14.3', '8.2.5'];
const UPGRADE = ['upgrade', '--yes', '--backup', join(WORK, 'backups')];

let cluster;
let concourse;
let history;
let where;
let slow;
let watching = true;
let mostWebVersions = 0;

const imagesOf = async (task) => [
  ...new Set((await docker('ps', '--filter', `name=^${task}-`, '--format', '{{.Image}}')).split('\n').filter(Boolean)),
];
const schema = () => cluster.sql('SELECT max(version) FROM migrations_history');
const pipelineNames = async () => (await concourse.pipelines()).map(({ name }) => name);

/** fly works only with a server of its own version. */
function useFlyFor(version) {
  cluster.env.PATH = version === OLD ? `${WORK}/old-fly:${process.env.PATH}` : process.env.PATH;
}

async function expectVersion(version, schemaNumber) {
  useFlyFor(version);
  expect((await (await fetch(`${EXTERNAL_URL}/api/v1/info`)).json()).version).toBe(version);
  expect([await imagesOf('web'), await imagesOf('worker')]).toEqual(Array(2).fill([`concourse/concourse:${version}`]));
  expect(await schema()).toBe(schemaNumber);
  expect(await concourse.runningWorkers()).toHaveLength(2);
}

async function watchWebVersions() {
  for (; watching; await sleep(1000)) mostWebVersions = Math.max(mostWebVersions, (await imagesOf('web')).length);
}

beforeAll(async () => {
  cluster = await startCluster({ settings: { concourse: { version: OLD } } });
  ({ concourse } = cluster);
  where = { cwd: cluster.repository.directory, env: cluster.env };
  for (const directory of ['backups', 'old-fly']) mkdirSync(join(WORK, directory));
  symlinkSync(await run('which', [`fly-${OLD}`]), join(WORK, 'old-fly/fly'));
  useFlyFor(OLD);
  await cluster.deployCi('apply');
  history = await makeHistory(cluster);
  cluster.configure({ concourse: { version: NEW } });
  void watchWebVersions();
});

afterAll(async () => {
  watching = false;
  await holdCluster();
});

test('apply refuses the new version, and points to upgrade', async () => {
  const { code, stderr } = await cluster.attempt('apply', '--yes');
  expect([code, stderr]).toEqual([1, expect.stringContaining('Run `deploy-ci upgrade`')]);
});

test('a stored pipeline that the new version would refuse stops the upgrade', async () => {
  // From version 8 on, `passed` holds patterns, and this one does not match its own job.
  const plan = (more) => [{ get: 'code', ...more }];
  const resources = [{ name: 'code', type: 'git', check_every: 'never', source: {} }];
  const jobs = [
    { name: 'test[1]', plan: plan() },
    { name: 'ship', plan: plan({ passed: ['test[1]'] }) },
  ];
  await concourse.setPipeline('brackets', JSON.stringify({ resources, jobs }));
  expect((await cluster.attempt(...UPGRADE)).stderr).toMatch(
    /would refuse these stored pipelines:\n {2}main\/brackets: /,
  );
  await concourse.fly('destroy-pipeline', '--non-interactive', '--pipeline', 'brackets');
  expect((await cluster.deployCi('upgrade', '--check')).stdout).toContain('passed its checks');
});

test('a full disk leaves the old version running', async () => {
  const small = join(WORK, 'small');
  mkdirSync(small);
  await run('mount', ['-t', 'tmpfs', '-o', 'size=16k', 'tmpfs', small]);
  expect((await cluster.attempt('upgrade', '--yes', '--backup', small)).stderr).toContain(
    'there is not enough disk space for',
  );
  expect([readdirSync(small), await cluster.secret('upgrade')]).toEqual([[], undefined]);
  await run('umount', [small]);
  await until('web', async () => (await concourse.runningWorkers()).length === 2);
  await expectVersion(OLD, '1746768931');
});

test('an upgrade that is killed in every stage completes, with the history, and fails no running build', async () => {
  await concourse.setPipeline(
    'slow',
    hookedPipeline(`echo waiting; until wget -qO- http://${SITE}:8099/; do sleep 2; done`),
  );
  slow = await concourse.startBuild('slow/run');
  await slow.shows('waiting');
  for (let number = 1; number <= 6; number++) await killInStage(number, UPGRADE, where);

  const last = killInStage(7, UPGRADE, where);
  // The build holds its task's worker, and also the one that fetched its image.
  const retiringWithBuild = `SELECT name FROM workers JOIN containers ON worker_name = name
    WHERE workers.state = 'retiring' AND build_id = ${slow.id} AND meta_type <> 'check'`;
  await until('a busy worker to retire', () => cluster.sql(retiringWithBuild), 400);
  const gate = createServer((_, reply) => reply.end()).listen(8099, SITE);
  await last;
  gate.close();
  await cluster.deployCi(...UPGRADE);
  await expectVersion(NEW, '1776182280');
  expect((await slow.finished()).status).toBe('succeeded');
  await history.expectKept();
  expect((await cluster.attempt('plan')).code).toBe(0);
});

test('a rollback that is killed in every stage completes, and a build passes on the old version', async () => {
  await concourse.setPipeline('later', scriptPipeline('true'));
  await killInEveryStage(['upgrade', '--rollback', '--yes'], where);
  await cluster.deployCi('upgrade', '--rollback', '--yes');
  await expectVersion(OLD, '1746768931');
  expect(await pipelineNames()).toEqual(['shop', 'slow']);
  // It was running when the backup was taken, and must run neither its steps nor its hooks again.
  const { status, log } = await slow.finished();
  expect([status, log]).toEqual(['aborted', expect.not.stringContaining('a hook ran')]);
  await history.expectKept();
  expect((await cluster.attempt('apply', '--yes')).stderr).toContain(`set concourse.version back to ${OLD}`);
  cluster.configure({ concourse: { version: OLD } });
  expect((await cluster.deployCi('apply', '--yes')).stdout).toContain('No changes.');
});

test('two versions of web never ran at once, and no secret was printed', async () => {
  expect(mostWebVersions).toBe(1);
  const secrets = [(await cluster.secret('web')).encryption_key, (await cluster.secret('upgrade')).identity];
  for (const secret of secrets) expect(cluster.transcript.join('')).not.toContain(secret);
});
