import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { newPrivateKey, publicKeyOf } from '../../src/keys/key-pair.js';
import { sleep } from '../../src/support/wait.js';
import { scriptPipeline } from './cluster/concourse.js';
import { docker, run, until, WORK } from './cluster/host.js';
import { figure, holdCluster, startCluster } from './cluster/index.js';

const WORKERS = 'concourse-worker-default';

let cluster;
let concourse;
let nomad;

const web = async () => (await nomad.running('concourse-web'))[0];
const allocationOn = async (node) => (await nomad.running(WORKERS)).find(({ NodeName }) => NodeName === node);
const workerOn = async (node) => (await concourse.runningWorkers()).find(({ name }) => name.startsWith(`${node}-`));
const authorizedKeys = async () => cluster.exec(await web(), 'web', 'cat', '/local/authorized_keys');
const refreshKeys = () => nomad.api('var/nomad/jobs/concourse-web', { Items: { refresh: String(Date.now()) } }, 'PUT');
const allJoined = () =>
  until('every worker', async () =>
    (await Promise.all(nomad.clients.map(({ name }) => workerOn(name)))).every(Boolean),
  );
const restartsOf = async (job, task) =>
  (await nomad.running(job)).map(({ ID, TaskStates }) => [ID, TaskStates[task].Restarts]).sort();

/** A build that goes on for `seconds`, and the node that runs it. */
async function slowBuild(seconds) {
  await concourse.setPipeline('slow', scriptPipeline(`echo begun; sleep ${seconds}; echo ended`));
  const build = await concourse.startBuild('slow/run');
  const log = await build.shows('begun');
  return { build, node: [...log.matchAll(/selected worker:.*?(node\d)/g)].at(-1)[1] };
}

async function expectBuildToPass() {
  const build = await concourse.build('secret/run');
  expect(build.status, build.log).toBe('succeeded');
}

beforeAll(async () => {
  cluster = await startCluster();
  ({ concourse, nomad } = cluster);
  await cluster.deployCi('apply');
  await cluster.putSecret('pipelines/main/word', { value: 'sesame' });
  await concourse.setPipeline('secret', scriptPipeline('test "$WORD" = sesame', { WORD: '((word))' }));
});

afterAll(holdCluster);

test('a node added later has a running worker within 10 s of its key, and web does not restart', async () => {
  const before = await restartsOf('concourse-web', 'web');
  const node = await nomad.addClient();
  await until('its worker', () => workerOn(node.name), 180, 250);
  const joined = Date.now();
  const { data } = await cluster.vault.api('GET', `kv/metadata/concourse/workers/default/${node.id}`);
  const seconds = (joined - Date.parse(data.created_time)) / 1000;
  figure("a new node's key to its running worker", `${seconds} s`);
  expect.soft(seconds).toBeLessThan(10);
  expect(await restartsOf('concourse-web', 'web')).toEqual(before);
  expect(new Set((await authorizedKeys()).split('\n').map((line) => line.split(' ')[1])).size).toBe(3);
});

test('neither the worker nor web holds a Vault token that could read a key', async () => {
  const tokenLike = /\b(hv)?s\.[A-Za-z0-9]{20,}/;
  expect(cluster.vault.token).not.toMatch(tokenLike);
  expect(
    await cluster.exec(
      await allocationOn('node1'),
      'worker',
      'bash',
      '-c',
      'env; grep -rh . /secrets /local /alloc || true',
    ),
  ).not.toMatch(tokenLike);
  const held = (await cluster.exec(await web(), 'web', 'env')).split('\n').filter((line) => tokenLike.test(line));
  expect(held.map((line) => line.split('=')[0])).toEqual(['CONCOURSE_VAULT_CLIENT_TOKEN']);
  const token = held[0].split('=')[1];
  const statusAt = async (path) =>
    (await cluster.vault.api('GET', `kv/data/concourse/${path}`, undefined, { token })).status;
  expect(await Promise.all(['pipelines/main/word', 'web', 'db', 'tsa'].map(statusAt))).toEqual([200, 403, 403, 403]);
});

test('Concourse is no superuser, and the superuser cannot come in over the network', async () => {
  expect(
    await cluster.sql(
      'SELECT DISTINCT usesuper FROM pg_stat_activity JOIN pg_user USING (usename) WHERE client_addr IS NOT NULL',
    ),
  ).toBe('f');
  const [{ Address, Port }] = await nomad.api('service/concourse-db');
  const env = { PGPASSWORD: (await cluster.secret('db-root')).root_password };
  await expect(run('psql', ['-h', Address, '-p', String(Port), '-U', 'postgres', '-c', ''], { env })).rejects.toThrow(
    'no pg_hba.conf entry',
  );
});

test("a build survives its worker's stop, and the node keeps its key", async () => {
  const { build, node } = await slowBuild(45);
  const [allocation, worker, keys] = [await allocationOn(node), await workerOn(node), await authorizedKeys()];
  await nomad.api(`allocation/${allocation.ID}/stop`, {});
  expect((await build.finished()).status).toBe('succeeded');
  await until(
    'the old worker to end',
    async () => (await nomad.api(`allocation/${allocation.ID}`)).ClientStatus === 'complete',
  );
  expect((await concourse.workers()).map(({ name }) => name)).not.toContain(worker.name);
  expect((await cluster.deployCi('apply')).stdout).toContain('with 3 workers');
  expect(await authorizedKeys()).toBe(keys);
});

test("a build survives web's move to another client and address, and no worker restarts", async () => {
  const [before, workers] = [await web(), await restartsOf(WORKERS, 'worker')];
  const { build } = await slowBuild(45);
  await nomad.cli('node', 'eligibility', '-disable', before.NodeID);
  await nomad.api(`allocation/${before.ID}/stop`, {});
  const after = await until('a new web', async () => (await web())?.ID !== before.ID && web());
  await nomad.cli('node', 'eligibility', '-enable', before.NodeID);
  expect(after.NodeID).not.toBe(before.NodeID);
  const finished = await build.finished();
  expect(finished.status, finished.log).toBe('succeeded');
  expect(await restartsOf(WORKERS, 'worker')).toEqual(workers);
});

test('a build survives when web is down for longer than Concourse keeps a silent ephemeral worker', async () => {
  const names = async () => (await concourse.runningWorkers()).map(({ name }) => name).sort();
  const before = await names();
  const { build } = await slowBuild(140);
  await nomad.cli('job', 'stop', 'concourse-web');
  await sleep(75_000);
  await cluster.deployCi('apply', '--yes');
  const finished = await build.finished();
  expect([finished.status, await names()], finished.log).toEqual(['succeeded', before]);
});

test('after kill -9 of the workers, they come back under new names and a new build passes', async () => {
  await expectBuildToPass();
  const before = (await concourse.workers()).map(({ name }) => name);
  for (const { ID } of await nomad.running(WORKERS)) await docker('kill', '--signal=KILL', `worker-${ID}`);
  await until(
    'new workers',
    async () => (await concourse.runningWorkers()).filter(({ name }) => !before.includes(name)).length === 3,
  );
  await expectBuildToPass();
  await until('the old registrations to go', async () => (await concourse.workers()).length === 3);
});

test('a worker comes back after its node reboots', async () => {
  const { NodeID } = await web();
  const node = nomad.clients.slice(1).find(({ id }) => id !== NodeID);
  const [allocation, before] = [await allocationOn(node.name), await workerOn(node.name)];
  await node.kill();
  await docker('kill', `worker-${allocation.ID}`);
  const mounts = readFileSync('/proc/self/mounts', 'utf8').match(new RegExp(`${WORK}/nomad/${node.name}/\\S+`, 'g'));
  await run('umount', mounts);
  node.start();
  await until('its worker', async () =>
    (await concourse.runningWorkers()).some(({ name }) => name.startsWith(node.name) && name !== before.name),
  );
  await until('the old registration to go', async () => (await concourse.workers()).length === 3);
});

test('each kind of bad key entry leaves web up and able to restart', async () => {
  const [good, smuggled] = await Promise.all([1, 2].map(async () => publicKeyOf(await newPrivateKey(2048))));
  const entries = {
    'soft-deleted': { public_key: smuggled },
    destroyed: { public_key: smuggled },
    empty: {},
    blank: { public_key: '' },
    malformed: { public_key: 'ssh-rsa !!!' },
    'not-a-key': { public_key: 'ssh-rsa AAAA' },
    'several-lines': { public_key: `${smuggled}\n${smuggled}` },
    'with-options': { public_key: `command="x" ${smuggled}` },
    'not-text': { public_key: { nested: [1] } },
    huge: { public_key: `ssh-rsa ${'A'.repeat(500_000)}` },
    'folder/inside': { public_key: smuggled },
    'odd%20name%3Fversion=9': { public_key: smuggled },
    good: { public_key: `${good} a comment\n` },
  };
  for (const [name, data] of Object.entries(entries))
    expect((await cluster.putSecret(`workers/default/${name}`, data)).status, name).toBe(200);
  await cluster.vault.api('DELETE', 'kv/data/concourse/workers/default/soft-deleted');
  await cluster.vault.api('POST', 'kv/destroy/concourse/workers/default/destroyed', { versions: [1] });
  await cluster.vault.api('POST', 'kv/metadata/concourse/workers/default/no-version', { max_versions: 1 });
  const expectOnlyGoodKeys = async () => {
    const names = (await authorizedKeys()).split('\n').map((line) => line.split('/').at(-1));
    expect(names.sort()).toEqual([...nomad.clients.map(({ id }) => id), 'good', 'not-a-key'].sort());
  };

  const before = await restartsOf('concourse-web', 'web');
  await refreshKeys();
  await until('the good key', async () => (await authorizedKeys()).includes(good), 20);
  await expectOnlyGoodKeys();
  expect(await restartsOf('concourse-web', 'web')).toEqual(before);

  await nomad.api(`allocation/${before[0][0]}/stop`, {});
  await until('a new web', async () => (await web()).ID !== before[0][0] && concourse.workers());
  await expectOnlyGoodKeys();
  await allJoined();
  await expectBuildToPass();
});

test('a key that is deleted leaves web within seconds of a refresh', async () => {
  await cluster.vault.api('DELETE', 'kv/data/concourse/workers/default/good');
  await refreshKeys();
  await until('the key to go', async () => !(await authorizedKeys()).includes('default/good'), 10);
});

test('a worker that never connected stops at once', async () => {
  await nomad.cli('job', 'stop', '-detach', 'concourse-web');
  await until('web to stop', async () => (await nomad.api('service/concourse-tsa')).length === 0);
  const node = await nomad.addClient();
  const allocation = await until(
    'its task',
    async () => (await allocationOn(node.name))?.TaskStates.worker.State === 'running' && allocationOn(node.name),
  );
  await sleep(2000);
  await nomad.api(`allocation/${allocation.ID}/stop`, {});
  await until(
    'it to end',
    async () => (await nomad.api(`allocation/${allocation.ID}`)).ClientStatus === 'complete',
    15,
  );
});
