import { afterAll, beforeAll, expect, test } from 'vitest';
import { addGuest, GUEST_PROGRAMS, OFF_GUEST, ON_GUEST } from './cluster/guest.js';
import { guestBuilds, probe, SLOW_SECONDS } from './cluster/guest-builds.js';
import { SITE, until } from './cluster/host.js';
import { holdCluster, startCluster } from './cluster/index.js';

const JOB = 'concourse-worker-default';
const OWN_RULE = '-A INPUT -p tcp -m tcp --dport 9 -j DROP';

let cluster;
let guest;
let builds;
let before;

/** Without the jump to CNI's own chain, which Nomad's bridge networks share, and which therefore stays. */
const firewall = async () =>
  (await guest.shell('iptables-save')).split('\n').filter((line) => /^-A(?!.*-j CNI-FORWARD$)/.test(line));

beforeAll(async () => {
  const pool = { runtime: undefined, driver: 'raw_exec', programs: GUEST_PROGRAMS, constraints: ON_GUEST };
  cluster = await startCluster({
    settings: { web: { count: 2, constraints: OFF_GUEST }, workers: { default: pool } },
  });
  guest = await addGuest(cluster, { driver: 'raw_exec' });
  await guest.shell(`iptables ${OWN_RULE}; ip route add 10.80.7.0/24 via ${guest.gateway}`);
  before = await firewall();
  builds = guestBuilds(cluster);
  await builds.apply();
}, 1_800_000);

afterAll(holdCluster);

test("a build passes, away from the site's own 10.80 network, and reaches neither its node nor the tunnels of two web nodes", async () => {
  const { addr } = await builds.worker();
  const script = [
    'ip -4 address show eth0',
    probe('tunnel', addr),
    probe('node', `${guest.address}:4646`),
    probe('site', `${SITE}:80`),
  ];
  expect(await builds.pass('network', script.join('; '))).toMatch(
    /inet 198\.18\.[\s\S]*tunnel is closed[\s\S]*node is closed\s+site is open/,
  );
  expect(await guest.shell(`socat -u /dev/null TCP:${addr} && echo open`)).toBe('open');
});

test("the node's own firewall rule is still there", async () => {
  expect(await firewall()).toContain(OWN_RULE);
});

test('a stopped worker finishes its build, and leaves no rule, bridge or process on the node', async () => {
  const build = await builds.start('last', 'echo begun; sleep 40; echo ended');
  await build.shows('begun');
  const [allocation] = await cluster.nomad.running(JOB);
  await cluster.nomad.cli('job', 'stop', '-detach', JOB);
  expect(await build.finished()).toMatchObject({ status: 'succeeded', log: expect.stringMatching(/^ended/m) });
  const isOver = async () => (await cluster.nomad.api(`allocation/${allocation.ID}`)).ClientStatus === 'complete';
  await until('the worker to end', isOver, SLOW_SECONDS);
  expect(await firewall()).toEqual(before);
  expect(await guest.shell('ip link; ps -eo comm')).not.toMatch(/concourse|containerd|gdn-init/);
  expect(await cluster.concourse.workers()).toEqual([]);
});
