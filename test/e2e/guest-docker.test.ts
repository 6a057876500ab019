import { afterAll, beforeAll, expect, test } from 'vitest';
import { createRepository } from './cluster/git.js';
import { addGuest, OFF_GUEST, ON_GUEST } from './cluster/guest.js';
import { guestBuilds, probe, SLOW_SECONDS, taskStep } from './cluster/guest-builds.js';
import { addAddress, SITE, until } from './cluster/host.js';
import { holdCluster, startCluster } from './cluster/index.js';
import { startEchoServer, startNameServer } from './cluster/site-services.js';

const [NAME_SERVER, BLOCKED] = ['10.231.0.53', '10.231.0.99'];
const PROXY_PORT = 3128;
const HOG = 'exec tail /dev/zero';

let cluster;
let concourse;
let guest;
let builds;

beforeAll(async () => {
  const pool = {
    runtime: undefined,
    constraints: ON_GUEST,
    resources: { memory: 1024 },
    dns: { servers: [NAME_SERVER] },
    proxy: { http: `http://${SITE}:${PROXY_PORT}`, no_proxy: [SITE] },
    blocked_networks: [`${BLOCKED}/32`],
  };
  cluster = await startCluster({
    clients: 1,
    bootstrap: true,
    settings: { web: { constraints: OFF_GUEST }, workers: { default: pool } },
  });
  ({ concourse } = cluster);
  await addAddress('names', NAME_SERVER);
  await addAddress('blocked', BLOCKED);
  startNameServer(NAME_SERVER);
  startEchoServer(PROXY_PORT);

  const shop = await createRepository('shop');
  const plan = [
    { get: 'source' },
    taskStep('make', 'tr a-z A-Z <source/word >made/word', {
      inputs: [{ name: 'source' }],
      outputs: [{ name: 'made' }],
    }),
    taskStep(
      'privileged',
      'cat made/word; mknod /tmp/zero c 1 5; echo root is $(cat /proc/self/uid_map); grep " / " /proc/mounts',
      { inputs: [{ name: 'made' }] },
      { privileged: true },
    ),
  ];
  const resources = [{ name: 'source', type: 'git', source: { uri: shop.url } }];
  await shop.push({
    word: 'sesame\n',
    'ci/shop-pipeline.yml': JSON.stringify({ resources, jobs: [{ name: 'run', plan }] }),
  });
  await shop.git('push', shop.url, 'main:refs/heads/feature/a');
  cluster.configure({ pipelines: [{ repo: shop.url, team: 'apps', branches: ['feature/*'] }] });
  await cluster.repository.push();

  guest = await addGuest(cluster);
  builds = guestBuilds(cluster);
  await builds.apply();
}, 1_800_000);

afterAll(holdCluster);

test('the bootstrap registers a pipeline on a node with only nftables', async () => {
  await until(
    'the pipeline',
    async () => (await concourse.pipelines()).some(({ name, instance_vars }) => name === 'shop' && !instance_vars),
    2400,
    5000,
  );
  await expect(guest.shell('iptables-legacy --list-rules')).rejects.toThrow('Table does not exist');
}, 2_500_000);

test("the task image lists branches as a resource type, as the image's own user", async () => {
  const isInstance = ({ name, instance_vars }) => name === 'shop' && instance_vars?.branch === 'feature/a';
  await until("the branch's instance", async () => (await concourse.pipelines()).some(isInstance), 2400, 5000);
  // Its polls would slow the other tests in the emulator.
  await concourse.fly('pause-pipeline', '--pipeline', 'bootstrap2/branch:"feature/a",entry:apps-shop');
  await concourse.fly('pause-pipeline', '--pipeline', 'bootstrap2');
}, 2_500_000);

test('a build with a git get, an output and a privileged task passes on overlay volumes', async () => {
  const { status, log } = await (await concourse.startBuild('shop/run', 'apps', SLOW_SECONDS)).finished();
  expect(status, log).toBe('succeeded');
  expect(log).toMatch(/SESAME\s+root is 0 0 4294967295\s+\S+ \/ overlay/);
});

test('a build has the name servers and the proxy of its pool, and cannot reach a blocked network', async () => {
  const log = await builds.pass(
    'network',
    [
      'cat /etc/resolv.conf',
      'wget -qO- http://outside.test/page',
      probe('named', `any.test:${PROXY_PORT}`),
      probe('blocked', `${BLOCKED}:${PROXY_PORT}`),
    ].join('; '),
  );
  expect(log).toMatch(
    new RegExp(`nameserver ${NAME_SERVER}\\s+asked for http://outside.test/page\\s+named is open[^]*blocked is closed`),
  );
  expect(await guest.shell(`socat -u /dev/null TCP:${BLOCKED}:${PROXY_PORT} && echo open`)).toBe('open');
});

test('a build that runs out of memory dies alone, and the worker keeps its name', async () => {
  const before = await builds.worker();
  const neighbour = await builds.start('neighbour', 'echo begun; until [ -e /tmp/go ]; do sleep 1; done; echo ended');
  await neighbour.shows('begun');
  const hog = await (await builds.start('hog', `(${HOG}) || { echo "exit code $?"; exit 1; }`)).finished();
  expect([hog.status, hog.log]).toEqual(['failed', expect.stringMatching(/Killed\s+exit code 137/)]);
  await guest.shell('for pid in $(pgrep -f "[e]cho begun"); do touch /proc/$pid/root/tmp/go; done');
  const { status, log } = await neighbour.finished();
  expect(status, log).toBe('succeeded');
  expect(await builds.worker()).toMatchObject({ name: before.name, start_time: before.start_time });
  expect((await cluster.attempt('status')).stdout).not.toContain('lack of memory');
});

test('status and doctor report a worker that was itself killed for memory', async () => {
  const { name } = await builds.worker();
  // Nothing that a build does can bring this about, so mark the worker as the kernel's first choice.
  await guest
    .shell(`echo 1000 >/proc/$(pgrep -f '[c]oncourse worker')/oom_score_adj
    echo $BASHPID >/sys/fs/cgroup$(cut -c 4- /proc/$(pgrep -f '[c]oncourse worker')/cgroup)/cgroup.procs
    (${HOG}) || true`)
    .catch(() => {});
  const advice = /was killed for lack of memory.*raise workers.default.resources.memory/;
  await until('the report', async () => advice.test((await cluster.attempt('status')).stdout), 300);
  expect((await cluster.attempt('doctor', '--no-ask-clients')).stdout).toMatch(advice);
  await until('a new worker', async () => (await builds.worker()).name !== name, SLOW_SECONDS);
});

test('after a reboot a new build passes with no one acting', async () => {
  const { name } = await builds.worker();
  await guest.reboot();
  await until('a new worker', async () => (await builds.worker()).name !== name, SLOW_SECONDS);
  await until('the old one to go', async () => (await concourse.workers()).length === 1, 300);
  expect(await builds.pass('rebooted', 'echo up again')).toContain('up again');
}, 1_800_000);

test('the worker of a node that is gone leaves Concourse with no command', async () => {
  guest.powerOff();
  await until('no worker', async () => (await concourse.workers()).length === 0, 150);
});
