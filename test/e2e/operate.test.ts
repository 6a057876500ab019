import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { newPrivateKey, publicKeyOf } from '../../src/keys/key-pair.js';
import { writeFiles } from '../support/cli.js';
import { scriptPipeline } from './cluster/concourse.js';
import { docker, until, WORK } from './cluster/host.js';
import { holdCluster, POOL, startCluster } from './cluster/index.js';

const WORKERS = 'concourse-worker-default';

let cluster;
let concourse;
let nomad;

const json = async (...args) => JSON.parse((await cluster.attempt(...args, '--json')).stdout);
const allocationOn = async (node, job = WORKERS) =>
  (await nomad.running(job)).find(({ NodeName }) => NodeName === node);
const workerOn = async (node, pool = 'default') =>
  (await concourse.workers()).find(({ name }) => name.startsWith(`${node}-${pool}-`));
const joined = (node, pool = undefined) =>
  until(`the worker on ${node}`, async () => (await workerOn(node, pool))?.state === 'running' && workerOn(node, pool));
const logOf = async (node, task, type) =>
  nomad.cli(
    'alloc',
    'logs',
    `-${type}`,
    (await nomad.api(`job/${WORKERS}/allocations`))
      .filter(({ NodeName }) => NodeName === node)
      .sort((a, b) => b.CreateIndex - a.CreateIndex)[0].ID,
    task,
  );

async function replaceAllocation(node, job = WORKERS) {
  const { ID } = await allocationOn(node, job);
  await nomad.api(`allocation/${ID}/stop`, {});
  await until('it to end', async () => (await nomad.api(`allocation/${ID}`)).ClientStatus === 'complete');
  await nomad.api(`job/${job}/evaluate`, { JobID: job });
}

beforeAll(async () => {
  const web = {
    placement: { strategies: ['limit-active-tasks', 'fewest-build-containers'], max_tasks: 1 },
    // A worker leaves only at a collection and a heartbeat, each 30 s by default.
    env: { CONCOURSE_GC_INTERVAL: '3s', CONCOURSE_TSA_HEARTBEAT_INTERVAL: '10s' },
  };
  cluster = await startCluster({ clients: 1, settings: { web } });
  ({ concourse, nomad } = cluster);
  await cluster.deployCi('apply');
});

afterAll(holdCluster);

test('with the task limit reached a step waits, and `placement explain` and `doctor` say so', async () => {
  expect((await cluster.deployCi('status')).stdout).toMatch(/node1 +default +running +authorised +running +0\/250/);
  await concourse.setPipeline('slow', scriptPipeline('echo begun; sleep 900'));
  await concourse.setPipeline('quick', scriptPipeline('true'));
  const slow = await concourse.startBuild('slow/run');
  await slow.shows('begun');
  const quick = await concourse.startBuild('quick/run');
  await quick.shows('no suitable workers found');

  const { name } = await workerOn('node1');
  expect(await json('placement', 'explain')).toMatchObject({
    outcome: 'waits',
    removed: [{ worker: name, by: 'limit-active-tasks', reason: 'has 1 active task, and the limit is 1' }],
  });
  expect(await json('placement', 'explain', '--step', 'get')).toMatchObject({
    outcome: 'runs',
    ranked: [{ worker: name }],
  });
  const waiting = (await json('doctor')).checks.find(({ check }) => check === 'waiting-steps');
  expect(waiting.details).toEqual([expect.stringMatching(/^main\/quick\/run #1: task script, for \d+ s$/)]);
  await concourse.fly('abort-build', '--build', String(quick.id));
});

test('`volumes` shows the running task on a copy of its image', async () => {
  const { workers, pipelines } = await json('volumes');
  const image = workers[0].tree.find(({ owner }) => owner === 'resource-cache');
  expect(image.children).toContainEqual(expect.objectContaining({ description: 'task slow/run/script /' }));
  expect(pipelines[0].pipeline).toBe('main/slow');
});

test('`land` names the build that holds the worker, which then stays down and resumes under its name', async () => {
  const { name } = await workerOn('node1');
  const late = await cluster.attempt('workers', 'land', 'node1', '--timeout', '5');
  expect(late).toMatchObject({ code: 1, stderr: expect.stringContaining('still running main/slow/run #1') });
  await concourse.fly('abort-build', '--job', 'slow/run', '--build', '1');
  await cluster.deployCi('workers', 'land', 'node1');
  await until('the hold', async () => (await logOf('node1', 'worker', 'stdout')).includes('This worker is landed'));
  expect((await cluster.deployCi('status')).stdout).toContain('landed (held)');
  expect((await cluster.deployCi('apply')).stdout).toContain('with 0 workers');
  expect((await workerOn('node1')).state).toBe('landed');

  await cluster.deployCi('workers', 'resume', 'node1');
  expect((await joined('node1')).name).toBe(name);
  const build = await concourse.build('quick/run');
  expect(build.status, build.log).toBe('succeeded');
});

test('a retired worker stays down in a new allocation', async () => {
  expect((await cluster.attempt('workers', 'retire', 'node1')).stderr).toContain('Add --yes');
  await cluster.deployCi('workers', 'retire', 'node1', '--yes');
  await replaceAllocation('node1');
  await until(
    'the hold',
    async () =>
      (await allocationOn('node1')) && (await logOf('node1', 'worker', 'stdout')).includes('This worker is retired'),
  );
  expect(await concourse.workers()).toEqual([]);
  await cluster.deployCi('workers', 'resume', 'node1');
  await joined('node1');
});

test('a revoked node stays out after a new allocation, also without the hold, until it is resumed', async () => {
  const path = `workers/default/${nomad.clients[0].id}`;
  const before = await cluster.secret(path);
  await cluster.deployCi('workers', 'revoke', 'node1', '--yes');
  expect(await concourse.workers()).toEqual([]);

  // The hold is a courtesy that a node could ignore. Vault and web alone must keep it out.
  await nomad.api(`var/nomad/jobs/${WORKERS}`, undefined, 'DELETE');
  await until('a refusal', async () => (await logOf('node1', 'worker', 'stdout')).includes('Waiting for a gateway'));
  await replaceAllocation('node1');
  await until('the key task to fail', async () =>
    (await logOf('node1', 'create-key', 'stderr')).includes('is revoked'),
  );
  await cluster.deployCi('workers', 'prune', '--yes');
  expect((await json('workers', 'list')).workers).toMatchObject([{ node: 'node1', key: 'revoked', state: 'absent' }]);

  await cluster.deployCi('workers', 'resume', 'node1', '--yes');
  await joined('node1');
  expect((await cluster.secret(path)).public_key).not.toBe(before.public_key);
});

test('an enrolled worker joins with the printed settings, outlasts `prune`, and can be revoked', async () => {
  const key = await newPrivateKey(2048);
  const directory = writeFiles(join(WORK, 'outside'), { worker_key: key, 'worker_key.pub': await publicKeyOf(key) });
  const settings = await json('workers', 'enroll', 'mac-1', '--public-key', join(directory, 'worker_key.pub'));
  writeFiles(directory, { 'tsa_host_key.pub': settings.tsa_host_key });
  const env = { ...settings.env, CONCOURSE_RUNTIME: 'houdini', CONCOURSE_BAGGAGECLAIM_DRIVER: 'naive' };
  const container = await docker(
    ...[
      'run',
      '--detach',
      '--cap-add=sys_admin',
      `--volume=${directory}:/keys:ro`,
      '--workdir=/keys',
      '--entrypoint=bash',
    ],
    ...Object.entries(env).map(([name, value]) => `--env=${name}=${value}`),
    'concourse/concourse:8.2.5',
    // Houdini's sweeper would delete the devices of a writable /dev.
    ...['-c', 'mount -o remount,bind,ro /dev && exec /usr/local/concourse/bin/concourse worker'],
  );
  const outsider = async () => (await concourse.runningWorkers()).find(({ name }) => name === 'mac-1');
  await until('it to join', outsider);
  expect((await cluster.deployCi('status')).stdout).toMatch(/mac-1 +default +external +authorised +running/);
  expect((await cluster.deployCi('workers', 'prune', '--yes')).stdout).toContain('No changes');

  await cluster.deployCi('workers', 'revoke', 'mac-1', '--yes');
  await docker('wait', container);
  await docker('start', container);
  await until('a refusal', async () => /unable to authenticate/.test(await docker('logs', container)));
  expect(await outsider()).toBeUndefined();
  await docker('rm', '--force', container);
});

test('a worker whose work dir is kept lands when it stops, with a global key or a team key', async () => {
  const kept = { ...POOL, tags: ['kept'], env: { ON_STOP: 'land' } };
  cluster.configure({ workers: { kept, own: { ...kept, team: 'main' } } });
  await cluster.deployCi('apply', '--yes');
  for (const pool of ['kept', 'own']) {
    await joined('node1', pool);
    await nomad.cli('job', 'stop', '-detach', `concourse-worker-${pool}`);
  }
  for (const pool of ['kept', 'own']) {
    const ended = async () =>
      (await nomad.api(`job/concourse-worker-${pool}/allocations`)).every(
        ({ ClientStatus }) => ClientStatus === 'complete',
      );
    await until(`${pool} to end`, ended);
    expect((await workerOn('node1', pool)).state).toBe('landed');
  }
});

test('with Vault sealed, `status` still shows Nomad and Concourse', async () => {
  await cluster.deployCi('login', '--yes');
  await cluster.vault.api('PUT', 'sys/seal');
  const { workers, servers } = await json('status');
  expect(servers.vault.errors).toEqual([expect.stringContaining('sealed')]);
  expect(workers[0]).toMatchObject({ pool: 'default', allocation: 'running', key: 'unknown', state: 'running' });
});
