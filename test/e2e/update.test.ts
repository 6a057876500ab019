import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { CLI, deployCi, start } from '../support/cli.js';
import { docker, until } from './cluster/host.js';
import { figure, holdCluster, POOL, startCluster } from './cluster/index.js';
import { startTraffic } from './cluster/traffic.js';

const WORKERS = 'concourse-worker-default';
const ON_NODE_1 = [{ attribute: '${node.unique.name}', value: 'node1' }];

let cluster;
let concourse;
let nomad;
let traffic;

const setRound = (round) => cluster.configure({ workers: { default: { env: { ROUND: round } } } });
const roundsOf = async (job = WORKERS) =>
  Promise.all(
    (await nomad.running(job)).map((allocation) => cluster.exec(allocation, 'worker', 'sh', '-c', 'echo $ROUND')),
  );
const workerNames = async () => (await concourse.runningWorkers()).map(({ name }) => name).sort();
const secondsToReplace = (stderr) =>
  [...stderr.matchAll(/^replaced the worker .* in (\d+) s$/gm)].map(([, seconds]) => Number(seconds));

beforeAll(async () => {
  cluster = await startCluster({ clients: 3 });
  ({ concourse, nomad } = cluster);
  await cluster.deployCi('apply');
});

afterAll(holdCluster);

test('plan says what will restart, and idle workers are replaced without waiting for Concourse', async () => {
  setRound('idle');
  expect((await cluster.attempt('plan')).stdout).toContain('3 workers will be replaced. Web will not restart.');
  const seconds = secondsToReplace((await cluster.deployCi('apply', '--yes')).stderr);
  figure('an idle worker, from its stop until the next has joined', `${seconds.join(', ')} s`);
  expect([seconds.length, await roundsOf()]).toEqual([3, ['idle', 'idle', 'idle']]);
});

test('a change to a busy pool of 3 loses no build', async () => {
  traffic = await startTraffic(cluster);
  setRound('busy');
  const { stdout, stderr } = await cluster.deployCi('apply', '--yes');
  figure('the same in a busy pool', `${secondsToReplace(stderr).join(', ')} s`);
  expect([stdout, await roundsOf()]).toEqual([expect.stringContaining('with 3 workers'), ['busy', 'busy', 'busy']]);
  await traffic.expectNoneLost();
});

test('an apply that is killed half-way is named by status, and the next one finishes it', async () => {
  setRound('killed');
  const apply = start(process.execPath, [CLI, 'apply', '--yes'], {
    cwd: cluster.repository.directory,
    env: cluster.env,
  });
  apply.child.stderr.on('data', (text) => /^replaced the worker/m.test(text) && apply.child.kill('SIGKILL'));
  expect((await apply.done).code).toBe(null);
  expect((await cluster.attempt('status')).stdout).toMatch(/pool default: its update is not finished/);
  expect(await cluster.attempt('plan')).toMatchObject({ code: 2, stdout: expect.stringContaining('was interrupted') });
  await cluster.deployCi('apply', '--yes');
  expect(await roundsOf()).toEqual(['killed', 'killed', 'killed']);
  await traffic.expectNoneLost();
});

test('when Nomad alone stops all three at once, their start scripts lose no build', async () => {
  setRound('stock');
  await cluster.deployCi('generate');
  const before = await workerNames();
  await nomad.cli('job', 'run', '-detach', join(cluster.repository.directory, 'jobs/worker-default.nomad.hcl'));
  for (let count = 0; count < 2; count++) await nomad.cli('job', 'eval', '-detach', WORKERS);
  await until('every worker to be stopped', async () => (await nomad.running(WORKERS)).length === 0, 10, 200);
  await until(
    'three new workers',
    async () => (await workerNames()).filter((name) => !before.includes(name)).length === 3,
    500,
  );
  await traffic.expectNoneLost();
});

test('a pool whose new settings crash keeps its other workers, and gets its old settings back', async () => {
  const before = await workerNames();
  cluster.configure({ workers: { default: { env: { CONCOURSE_RESOURCE_TYPES: '/nonsense' } } } });
  const { code, stderr } = await cluster.attempt('apply', '--yes');
  expect([code, stderr]).toEqual([1, expect.stringMatching(/nonsense[\s\S]*runs with its earlier settings again/)]);
  const after = await workerNames();
  expect([after.length, after.filter((name) => before.includes(name)).length]).toEqual([3, 2]);
  cluster.configure({ workers: { default: { env: { CONCOURSE_RESOURCE_TYPES: undefined } } } });
  expect((await cluster.attempt('plan')).code).toBe(0);
  await traffic.expectNoneLost();
});

test("a pool's own constraint is no warning, and shrinking it to one node loses no build", async () => {
  cluster.configure({ workers: { default: { constraints: ON_NODE_1 } } });
  const { stdout, stderr } = await cluster.deployCi('apply', '--yes');
  expect(stdout).toContain('with 1 worker.');
  expect(stdout + stderr + (await cluster.attempt('doctor')).stdout).not.toMatch(
    /cannot place|missing from some nodes/,
  );
  await traffic.expectNoneLost();
});

test('a change to a busy pool of 1 loses no build, and leaves no stand-in', async () => {
  setRound('alone');
  expect((await cluster.attempt('plan')).stdout).toContain('a stand-in worker runs on the same node');
  await cluster.deployCi('apply', '--yes');
  expect([await roundsOf(), (await concourse.workers()).length]).toEqual([['alone'], 1]);
  expect((await cluster.attempt('plan')).code).toBe(0);
  await traffic.expectNoneLost();
});

test('the same change by someone with no way into Vault or Concourse loses no build', async () => {
  setRound('blind');
  const where = { cwd: cluster.repository.directory, env: { ...nomad.env, VAULT_TOKEN: 'none' } };
  const { code, stderr } = await deployCi(['apply', '--only', 'nomad', '--yes'], where);
  expect([code, await roundsOf()], stderr).toEqual([0, ['blind']]);
  await traffic.expectNoneLost();
});

test('a rename of the only pool loses no build', async () => {
  cluster.configure({ workers: { default: undefined, renamed: { ...POOL, constraints: ON_NODE_1 } } });
  expect((await cluster.attempt('plan')).stdout).toContain('1 worker will be removed. Web will restart.');
  await cluster.deployCi('apply', '--yes');
  expect(await workerNames()).toEqual([expect.stringContaining('node1-renamed-')]);
  expect((await cluster.attempt('plan')).code).toBe(0);
  figure('builds that ran through these changes, none lost', await traffic.stop());
});

test('where no stand-in fits, plan warns and apply waits until the worker is idle', async () => {
  const { NodeResources } = await nomad.api(`node/${nomad.clients[0].id}`);
  // Room for one such worker beside web and the database, and not for a second.
  const cpu = NodeResources.Cpu.CpuShares - 2500;
  cluster.configure({ workers: { renamed: { resources: { cpu } } } });
  // A stand-in of the new size would leave no room for the new worker, and one of the old size does.
  expect((await cluster.deployCi('apply', '--yes')).stderr).toContain('a stand-in worker runs');
  cluster.configure({ workers: { renamed: { env: { ROUND: 'full' } } } });
  expect((await cluster.attempt('plan')).stdout).toContain('no room for a stand-in');
  const build = await concourse.startBuild('traffic/run');
  await build.shows('begun');
  expect((await cluster.deployCi('apply', '--yes')).stderr).toContain('to be idle, because no other worker');
  expect([(await build.finished()).status, await roundsOf('concourse-worker-renamed')]).toEqual([
    'succeeded',
    ['full'],
  ]);
  expect(await docker('ps', '--quiet', '--filter', 'name=^worker-')).toMatch(/^\w+$/);
});
