import { mkdirSync } from 'node:fs';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { CLI, start } from '../support/cli.js';
import { addAddress, docker, until } from './cluster/host.js';
import { figure, holdCluster, startCluster } from './cluster/index.js';
import { startTraffic } from './cluster/traffic.js';

const [SYSTEM, COUNTED] = ['concourse-worker-default', 'concourse-workers-default'];

let cluster;
let concourse;
let nomad;
let traffic;

const setPool = (settings) => cluster.configure({ workers: { default: settings } });
const apply = () => cluster.deployCi('apply', '--yes');
const startApply = () =>
  start(process.execPath, [CLI, 'apply', '--yes'], { cwd: cluster.repository.directory, env: cluster.env });
const plan = async () => (await cluster.attempt('plan')).stdout;
const poolStatus = async () => JSON.parse((await cluster.attempt('status', '--json')).stdout).pools[0];
const nodesOf = async (job) => (await nomad.running(job)).map(({ NodeName }) => NodeName).sort();
const workerNodes = async () => (await concourse.runningWorkers()).map(({ name }) => name.split('-')[0]).sort();
const jobs = async () => (await nomad.api('jobs?prefix=concourse-worker')).map(({ ID }) => ID);
const rounds = async () =>
  Promise.all((await nomad.running(COUNTED)).map((one) => cluster.exec(one, 'worker', 'sh', '-c', 'echo $ROUND')));

async function expectSettled() {
  expect(await plan()).toContain('No changes.');
  await traffic.expectNoneLost();
}

beforeAll(async () => {
  cluster = await startCluster({ clients: 0 });
  ({ concourse, nomad } = cluster);
  for (const index of [1, 2, 3]) {
    mkdirSync(`/srv/work${index}`);
    await addAddress(`private${index}`, `10.232.0.${index}`);
    const volume = `host_volume "work" {\n path = "/srv/work${index}"\n }`;
    const settings = `client {\n ${volume}\n host_network "private" {\n interface = "private${index}"\n }\n}`;
    await nomad.addClient({ volume: index === 1 ? 'concourse-db' : undefined, settings });
  }
  // Web and the database stay off the nodes that the tests take away.
  const constraints = [{ attribute: '${node.unique.name}', value: 'node1' }];
  cluster.configure({ web: { constraints, priority: 70 }, nomad: { host_network: 'private', priority: 55 } });
  await cluster.deployCi('apply');
  traffic = await startTraffic(cluster);
});

afterAll(holdCluster);

test('the jobs have their priorities, and every service is on the host network', async () => {
  const priorities = (await nomad.api('jobs')).map(({ ID, Priority }) => `${ID} ${Priority}`);
  expect(priorities).toEqual(['concourse-db 55', 'concourse-web 70', `${SYSTEM} 55`]);
  const [{ Services }] = await nomad.api('services');
  const instances = (await Promise.all(Services.map(({ ServiceName }) => nomad.api(`service/${ServiceName}`)))).flat();
  expect(instances.map(({ Address }) => Address.slice(0, 7))).toEqual(Array(6).fill('10.232.'));
});

test('a busy pool gets a count without a restart of web, and each worker has a node and its key', async () => {
  setPool({ count: 2 });
  expect(await plan()).toContain('3 workers will be replaced. Web will not restart.');
  expect((await apply()).stdout).toContain('with 2 workers');
  const nodes = await nodesOf(COUNTED);
  expect([await jobs(), new Set(nodes).size, await workerNodes()]).toEqual([[COUNTED], 2, nodes]);
  expect(await poolStatus()).toMatchObject({ kind: 'fixed', count: 2, workers: 2, problems: [] });
  expect((await cluster.attempt('status')).code).toBe(0);
  await expectSettled();
});

test('an update goes one worker at a time, and a second apply finishes one that was killed', async () => {
  setPool({ env: { ROUND: 'killed' } });
  const first = startApply();
  first.child.stderr.on('data', (text) => /to finish its builds/.test(text) && first.child.kill('SIGKILL'));
  expect((await first.done).code).toBe(null);
  await until('the first new worker', async () => (await rounds()).sort().join() === ',killed');
  expect((await cluster.attempt('status')).stdout).toMatch(/pool default: its update is not finished/);
  await apply();
  expect(await rounds()).toEqual(['killed', 'killed']);
  await expectSettled();
});

test('settings that crash are taken back, and the other worker keeps running', async () => {
  const before = (await concourse.runningWorkers()).map(({ name }) => name);
  setPool({ env: { CONCOURSE_BAGGAGECLAIM_OVERLAYS_DIR: '/proc/none', CONCOURSE_BIND_IP: '192.0.2.1' } });
  const { code, stderr } = await cluster.attempt('apply', '--yes');
  expect([code, stderr]).toEqual([1, expect.stringContaining('runs with its earlier settings again')]);
  const after = (await concourse.runningWorkers()).map(({ name }) => name);
  expect([after.length, after.filter((name) => before.includes(name)).length]).toEqual([2, 1]);
  setPool({ env: { CONCOURSE_BAGGAGECLAIM_OVERLAYS_DIR: undefined, CONCOURSE_BIND_IP: undefined } });
  await expectSettled();
});

test("a retired node's worker moves to the free node", async () => {
  const [held] = await nodesOf(COUNTED);
  const others = ['node1', 'node2', 'node3'].filter((name) => name !== held);
  await cluster.deployCi('workers', 'retire', held, '--yes');
  await until('the other two nodes', async () => (await workerNodes()).join() === others.join());
  expect(await plan()).toContain('No changes.');
  await cluster.deployCi('workers', 'resume', held);
  await expectSettled();
});

test('within a range, apply keeps the count, and a pool that lacks nodes is updated and shrinks', async () => {
  setPool({ count: { min: 1, max: 5 } });
  expect(await plan()).toMatch(/at most 4 tasks at once.*applies to all pools/);
  expect((await apply()).stdout).toContain('with 2 workers');
  expect((await cluster.deployCi('workers', 'scale', 'default', '5')).stdout).toContain('cannot place all');
  await until('three workers', async () => (await workerNodes()).length === 3);
  expect(await poolStatus()).toMatchObject({ count: 5, workers: 3, problems: [expect.stringContaining('3 of its 5')] });
  cluster.configure({ web: { env: { ROUND: 'short' } }, workers: { default: { env: { ROUND: 'short' } } } });
  const update = startApply();
  // As the Autoscaler might, after the plan and before the pool's turn.
  await until('web to change', () => update.output.stderr.includes('updated job concourse-web'), 60, 50);
  await nomad.api(`job/${COUNTED}/scale`, { Count: 4, Target: { Group: 'worker' } });
  const { code, stderr } = await update.done;
  expect([code, await rounds(), (await poolStatus()).count], stderr).toEqual([0, ['short', 'short', 'short'], 4]);
  await cluster.deployCi('workers', 'scale', 'default', '1', '--yes');
  await until('one worker', async () => (await concourse.workers()).length === 1);
  await expectSettled();
});

test('a pool of one has a stand-in during an update', async () => {
  setPool({ work_volume: 'work' });
  expect((await apply()).stderr).toContain('a stand-in worker runs');
  expect([(await nomad.running(COUNTED)).length, (await concourse.workers()).length]).toEqual([1, 1]);
  await expectSettled();
});

test('a pool that keeps its work dir loses its count, and its worker keeps its name', async () => {
  const [{ name }] = await concourse.runningWorkers();
  setPool({ count: undefined });
  expect((await apply()).stdout).toContain('with 3 workers');
  expect([await jobs(), await nodesOf(SYSTEM)]).toEqual([[SYSTEM], ['node1', 'node2', 'node3']]);
  expect((await concourse.runningWorkers()).map((worker) => worker.name)).toContain(name);
  await expectSettled();
});

test('it gets a count again, although every node is taken by the old job', async () => {
  setPool({ count: 4 });
  expect((await apply()).stdout).toMatch(/fewer workers than its count[\s\S]*with 3 workers/);
  await expectSettled();
});

test('a new worker waits for the work dir of one that was stopped by hand', async () => {
  const build = await concourse.startBuild('traffic/run');
  await build.shows('begun');
  const containers = await concourse.list('containers');
  const [node] = containers
    .find(({ build_id, type }) => build_id === build.id && type === 'task')
    .worker_name.split('-');
  const old = (await nomad.running(COUNTED)).find(({ NodeName }) => NodeName === node);
  await nomad.cli('alloc', 'stop', '-detach', old.ID);
  await until('a new worker to wait', async () => {
    const next = (await nomad.running(COUNTED)).find(({ NodeName }) => NodeName === node);
    return (await nomad.cli('alloc', 'logs', next.ID, 'worker')).includes('Waiting for the previous worker');
  });
  expect((await build.finished()).status).toBe('succeeded');
  await until('three workers', async () => (await workerNodes()).length === 3);
  await traffic.expectNoneLost();
});

test('a lower count and a drained node lose no build', async () => {
  setPool({ count: 2 });
  expect(await plan()).toContain('No worker will be replaced. 1 worker will be removed.');
  await apply();
  const drained = (await nomad.running(COUNTED)).find(({ NodeName }) => NodeName !== 'node1');
  await nomad.cli('node', 'drain', '-enable', '-yes', '-deadline', '70m', drained.NodeID);
  await until('the move', async () => (await workerNodes()).filter((name) => name !== drained.NodeName).length === 2);
  await nomad.cli('node', 'eligibility', '-enable', drained.NodeID);
  figure('builds that ran through these changes, none lost', await traffic.stop());
});

test('a rotation replaces the keys, also that of the node without a worker', async () => {
  const keys = () =>
    Promise.all(nomad.clients.map(async ({ id }) => (await cluster.secret(`workers/default/${id}`)).public_key));
  const before = await keys();
  await cluster.deployCi('rotate', 'worker-keys', '--yes');
  expect((await keys()).filter((key) => before.includes(key))).toEqual([]);
  expect([(await workerNodes()).length, await plan()]).toEqual([2, expect.stringContaining('No changes.')]);
});

test('Nomad replaces a worker whose node is lost', async () => {
  const lost = (await nomad.running(COUNTED)).find(({ NodeName }) => NodeName !== 'node1');
  await nomad.clients.find(({ id }) => id === lost.NodeID).kill();
  await docker('kill', `worker-${lost.ID}`);
  await until('its successor', async () => (await workerNodes()).filter((name) => name !== lost.NodeName).length === 2);
});
