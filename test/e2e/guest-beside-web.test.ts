import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { privateCa } from '../support/certificates.js';
import { writeFiles } from '../support/cli.js';
import { merged } from '../support/config.js';
import { createRepository } from './cluster/git.js';
import { addGuest, ON_GUEST } from './cluster/guest.js';
import { guestBuilds, probe, SLOW_SECONDS, taskStep } from './cluster/guest-builds.js';
import { until, WORK } from './cluster/host.js';
import { holdCluster, startCluster } from './cluster/index.js';
import { startNameServer } from './cluster/site-services.js';
import { buildFirstRelease } from './first-release.js';

const MARKER = 'planted5c1e';
const MAX_CONTAINERS = 8;

let cluster;
let concourse;
let guest;
let builds;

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

/** What a build gets from web's tunnels. The one to the worker's volume server can give it the marker. */
async function throughTunnels() {
  const worker = await builds.worker();
  const web = await guest.shell("docker inspect -f '{{.NetworkSettings.IPAddress}}' $(docker ps -q -f name=^web-)");
  const port = new URL(worker.baggageclaim_url).port;
  const script = [
    'echo begun; until [ -e /tmp/go ]; do sleep 1; done',
    `timeout 8 wget -qO- http://${web}:${port}/volumes/planted || echo no answer`,
    probe('garden', `${web}:${worker.addr.split(':')[1]}`),
    probe('api', `${web}:8080`),
  ];
  const passed = builds.pass('tunnels', script.join('; '));
  // Only once the task runs, since Concourse removes a volume that it does not know.
  const plant = `pid=$(pgrep -n -f "[e]cho begun")
    mkdir -p /data/work/volumes/live/planted/volume; cd /data/work/volumes/live/planted
    echo '{"word": "${MARKER}"}' >properties.json; echo false >privileged.json; touch /proc/$pid/root/tmp/go; echo done`;
  await Promise.race([passed, until('the task', () => guest.shell(plant), SLOW_SECONDS, 3000)]);
  return passed;
}

test("a build on web's own node cannot reach web's tunnels", async () => {
  const log = await throughTunnels();
  expect(log).toMatch(/no answer[\s\S]*garden is closed\s+api is open/);
  expect(log).not.toContain(MARKER);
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
  // A check container lasts an hour, but only five minutes on a worker as young as this one.
  await cluster.sql("UPDATE resource_config_check_sessions SET expires_at = now() + interval '1 hour'");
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
  const copies = await guest.shell('tail -qn 3 /data/work/overlays/*/ca-certificates.crt');
  expect(copies).toContain(ca.trim().split('\n').at(-3));
}, 1_800_000);

test('a worker makes no more containers than max_containers', async () => {
  const tasks = Array.from({ length: MAX_CONTAINERS + 1 }, (_, index) => taskStep(`task${index}`, 'sleep 600'));
  const plan = [{ in_parallel: { steps: tasks, fail_fast: true } }];
  await concourse.setPipeline('full', JSON.stringify({ jobs: [{ name: 'run', plan }] }));
  const { status, log } = await (await concourse.startBuild('full/run', 'main', SLOW_SECONDS)).finished();
  expect([status, log]).toEqual(['errored', expect.stringContaining('max containers reached')]);
});

test("a build on the first release's worker reads the marker through a tunnel", async () => {
  const config = parse(readFileSync(join(cluster.repository.directory, 'deploy-ci.yml'), 'utf8'));
  const without = { workers: { default: { privileged: undefined, max_containers: undefined } } };
  const cwd = writeFiles(join(WORK, 'old-config'), { 'deploy-ci.yml': stringify(merged(config, without)) });
  await (await buildFirstRelease({ cwd }))('generate');
  // That worker cannot run with nftables alone.
  await guest.shell('rm /etc/modprobe.d/nftables-only.conf; modprobe -a ip_tables ip6_tables');
  const { start_time } = await builds.worker();
  await cluster.nomad.cli('job', 'run', '-detach', join(cwd, 'jobs/worker-default.nomad.hcl'));
  await until('that worker', async () => (await builds.worker()).start_time !== start_time, SLOW_SECONDS);
  expect(await throughTunnels()).toMatch(new RegExp(`${MARKER}[^]*garden is open`));
}, 1_800_000);
