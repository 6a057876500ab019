import { afterAll, beforeAll, expect, test } from 'vitest';
import { privateCa } from '../support/certificates.js';
import { createRepository } from './cluster/git.js';
import { addGuest, ON_GUEST } from './cluster/guest.js';
import { guestBuilds, probe, SLOW_SECONDS, taskStep } from './cluster/guest-builds.js';
import { WORK } from './cluster/host.js';
import { holdCluster, startCluster } from './cluster/index.js';
import { startNameServer } from './cluster/site-services.js';

const MARKER = 'planted5c1e';
const MAX_CONTAINERS = 8;

let cluster;
let concourse;
let guest;
let builds;

const inContainer = (task, command) => guest.shell(`docker exec $(docker ps -q -f name=^${task}-) ${command}`);

beforeAll(async () => {
  const pool = {
    runtime: undefined,
    constraints: ON_GUEST,
    work_volume: 'work',
    privileged: 'ignore',
    max_containers: MAX_CONTAINERS,
    dns: { proxy: true },
  };
  cluster = await startCluster({
    clients: 1,
    settings: {
      concourse: { trusted_ca_certs: privateCa(WORK).certificate },
      web: { constraints: ON_GUEST },
      workers: { default: pool },
    },
  });
  ({ concourse } = cluster);
  startNameServer();
  guest = await addGuest(cluster);
  builds = guestBuilds(cluster);
  await builds.apply();
}, 1_800_000);

afterAll(holdCluster);

test("a build on web's own node cannot reach web's tunnels", async () => {
  const worker = await builds.worker();
  const web = await guest.shell("docker inspect -f '{{.NetworkSettings.IPAddress}}' $(docker ps -q -f name=^web-)");
  // The tunnel to the worker's volume server lists this volume's name.
  await guest.shell(
    `mkdir -p /data/work/volumes/live/${MARKER}/volume; cd /data/work/volumes/live/${MARKER}; echo {} >properties.json; echo false >privileged.json`,
  );
  const read = `wget -T 8 -qO- http://${web}:${new URL(worker.baggageclaim_url).port}/volumes/${MARKER} || echo no answer`;
  const script = [read, probe('garden', `${web}:${worker.addr.split(':')[1]}`), probe('api', `${web}:8080`)].join('; ');
  const log = await builds.pass('tunnels', script);
  expect(log).toMatch(/no answer[\s\S]*garden is closed\s+api is open/);

  // The tunnels are there, and only the worker's rules keep a build from them.
  await inContainer('worker', 'iptables-nft --table mangle --flush DEPLOY-CI');
  expect(await builds.pass('tunnels', script)).toContain('garden is open');
});

test('with privileged set to ignore, a privileged task is not root on the node, and dns.proxy answers it', async () => {
  const script = `echo root is $(cat /proc/self/uid_map); ${probe('named', 'any.test:5000')}`;
  const log = await builds.pass('privileged', script, { privileged: true });
  expect(log).toMatch(/root is 0 [1-9]\d* [\s\S]*named is open/);
});

test('a kept work dir keeps its name and caches, its check containers keep their network, and resources get a new CA', async () => {
  const shop = await createRepository('shop');
  await shop.push();
  const resources = [{ name: 'source', type: 'git', check_every: 'never', source: { uri: shop.url } }];
  await concourse.setPipeline(
    'shop',
    JSON.stringify({ resources, jobs: [{ name: 'run', plan: [{ get: 'source' }] }] }),
  );
  const check = () => concourse.fly('check-resource', '--resource', 'shop/source');
  const checkContainers = async () =>
    (await concourse.list('containers'))
      .filter(({ resource_name, step_name }) => (resource_name ?? step_name) === 'source')
      .map(({ id }) => id);
  await check();
  const before = { name: (await builds.worker()).name, containers: await checkContainers() };
  expect(before.containers).toHaveLength(1);

  const ca = privateCa(WORK).certificate;
  cluster.configure({ workers: { default: { env: { ROUND: 'next' } } }, concourse: { trusted_ca_certs: ca } });
  await builds.apply();
  const commit = await shop.push();
  await check();
  expect(await concourse.list('resource-versions', '--resource', 'shop/source')).toContainEqual(
    expect.objectContaining({ version: { ref: commit } }),
  );
  expect({ name: (await builds.worker()).name, containers: await checkContainers() }).toEqual(before);

  expect((await (await concourse.startBuild('shop/run', 'main', SLOW_SECONDS)).finished()).status).toBe('succeeded');
  const copies = await guest.shell('tail -qn 3 /data/work/volumes/live/*/volume/ca-certificates.crt');
  expect(copies).toContain(ca.trim().split('\n').at(-3));
}, 1_800_000);

test('a worker makes no more containers than max_containers', async () => {
  const tasks = Array.from({ length: MAX_CONTAINERS + 1 }, (_, index) => taskStep(`task${index}`, 'sleep 600'));
  const plan = [{ in_parallel: { steps: tasks, fail_fast: true } }];
  await concourse.setPipeline('full', JSON.stringify({ jobs: [{ name: 'run', plan }] }));
  const { status, log } = await (await concourse.startBuild('full/run', 'main', SLOW_SECONDS)).finished();
  expect([status, log]).toEqual(['errored', expect.stringContaining('max containers reached')]);
});
