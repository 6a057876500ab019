import pMap from 'p-map';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { newPrivateKey, publicKeyOf } from '../../src/keys/key-pair.js';
import { until } from './cluster/host.js';
import { figure, holdCluster, startCluster } from './cluster/index.js';

// Web is real, and so are the entries in Vault and the registrations in Nomad. Only the workers behind them are not.

const JOINING = 32;

let cluster;
let publicKey;
let entries = 0;

const web = async () => (await cluster.nomad.running('concourse-web'))[0];
const keysOnWeb = async () => (await cluster.exec(await web(), 'web', 'cat', '/local/authorized_keys')).split('\n');
const plant = (name) => cluster.putSecret(`workers/default/${name}`, { public_key: publicKey });

/** Reads and lists of the KV mount, and the question about its version that Nomad asks before each read. */
async function requestsSoFar() {
  const { address, token } = cluster.vault;
  const reply = await fetch(`${address}/v1/sys/metrics?format=prometheus`, { headers: { 'X-Vault-Token': token } });
  const metrics = await reply.text();
  const count = (route) => Number(new RegExp(`^vault_route_${route}__count (\\d+)`, 'm').exec(metrics)[1]);
  return count('read_kv') + count('list_kv') + count('read_sys');
}

/** What Vault is asked from the start of `action` until it has been quiet for three seconds. */
async function requestsDuring(action) {
  const before = await requestsSoFar();
  await action();
  let [last, calls] = [0, 0];
  const isQuiet = async () => {
    const now = await requestsSoFar();
    const added = now - last;
    last = now;
    // Each look at the metrics counts as a request itself.
    return ++calls > 1 && added <= 1;
  };
  await until('Vault to be quiet', isQuiet, 180, 3000);
  return last - before - calls;
}

async function growTo(count) {
  const names = Array.from({ length: count - entries }, (_, index) => `node-${entries + index}`);
  await pMap(names, plant, { concurrency: 8 });
  entries = count;
  return requestsDuring(async () => {
    await cluster.nomad.api('var/nomad/jobs/concourse-web', { Items: { refresh: String(count) } }, 'PUT');
    await until('web to have every key', async () => (await keysOnWeb()).includes(line(names.at(-1))), 300);
  });
}

const line = (name) => `${publicKey} default/${name}`;

/** Registers these nodes as a pool's workers do. One task stands in for them all, and is changed in place. */
async function register(nodes) {
  const ports = Array.from({ length: JOINING + 1 }, (_, index) => ({ Label: `p${index}` }));
  const services = nodes.map((node, index) => ({
    Name: 'concourse-worker-default',
    Provider: 'nomad',
    PortLabel: `p${index}`,
    Tags: [node],
  }));
  const task = { Name: 'idle', Driver: 'docker', Config: { image: 'busybox:stable', args: ['sleep', '9999'] } };
  const group = { Name: 'idle', Networks: [{ DynamicPorts: ports }], Services: services, Tasks: [task] };
  await cluster.nomad.api('jobs', { Job: { ID: 'stand-in', Type: 'system', TaskGroups: [group] } });
  const isDone = async () =>
    (await cluster.nomad.api('service/concourse-worker-default')).filter(({ JobID }) => JobID === 'stand-in').length ===
    nodes.length;
  await until('the registrations', isDone, 60, 200);
}

/** A roll takes each worker's registration away, and makes a new one. */
const replaceOne = async () =>
  (await requestsDuring(() => register([]))) + (await requestsDuring(() => register(['node-0'])));

beforeAll(async () => {
  cluster = await startCluster({ clients: 1 });
  await cluster.deployCi('apply');
  publicKey = await publicKeyOf(await newPrivateKey());
});

afterAll(holdCluster);

test('each node that joins costs Vault about the same, however many have just joined', async () => {
  const nodes = [];
  const join = (count) =>
    requestsDuring(async () => {
      for (let joined = 0; joined < count; joined++) {
        const name = `new-${nodes.length}`;
        nodes.push(name);
        await plant(name);
        await register(nodes);
        await until(`the key of ${name}`, async () => (await keysOnWeb()).includes(line(name)), 60, 200);
      }
    });
  const [first, second] = [await join(JOINING / 2), await join(JOINING / 2)];
  figure(`requests for the first and the second ${JOINING / 2} nodes to join`, `${first} and ${second}`);
  // Were every newcomer's key read again at each join, the second half would cost three times the first.
  expect(second).toBeLessThan(first * 1.5);
});

test('reading every key is linear, and replacing one worker costs the same among 100 as among 1,000', async () => {
  const readFew = await growTo(100);
  await requestsDuring(() => register(['node-0']));
  const rollFew = await replaceOne();
  const [readMany, rollMany] = [await growTo(1000), await replaceOne()];
  figure(`requests to read ${100 + JOINING + 1} and ${1000 + JOINING + 1} keys`, `${readFew} and ${readMany}`);
  figure('requests to replace one worker among them', `${rollFew} and ${rollMany}`);
  expect(readMany).toBeLessThan(readFew * 10);
  expect(rollFew).toBeGreaterThan(0);
  expect(rollMany).toBeLessThan(rollFew * 2);
  expect((await web()).TaskStates.web.Restarts).toBe(0);
});
