import { afterAll, beforeAll, expect, test } from 'vitest';
import { addGuest, OFF_GUEST, ON_GUEST } from './cluster/guest.js';
import { guestBuilds, probe, SLOW_SECONDS } from './cluster/guest-builds.js';
import { SITE, until } from './cluster/host.js';
import { holdCluster, startCluster } from './cluster/index.js';

let cluster;
let builds;

beforeAll(async () => {
  const pool = { runtime: undefined, driver: 'podman', constraints: ON_GUEST };
  cluster = await startCluster({
    clients: 1,
    settings: { web: { constraints: OFF_GUEST }, workers: { default: pool } },
  });
  await addGuest(cluster, { driver: 'podman' });
  builds = guestBuilds(cluster);
  await builds.apply();
}, 1_800_000);

afterAll(holdCluster);

test('a privileged task passes under Podman, and reaches the site', async () => {
  const script = `echo root is $(cat /proc/self/uid_map); ${probe('site', `${SITE}:80`)}`;
  expect(await builds.pass('first', script, { privileged: true })).toMatch(/root is 0 0 4294967295\s+site is open/);
});

test("a stopped worker finishes its build and leaves, although Podman ignores the job's kill_signal", async () => {
  // Longer than the minute that the driver's documentation gives as its timeout.
  const build = await builds.start('last', 'echo begun; sleep 90; echo ended');
  await build.shows('begun');
  await cluster.nomad.cli('job', 'stop', '-detach', 'concourse-worker-default');
  expect(await build.finished()).toMatchObject({ status: 'succeeded', log: expect.stringMatching(/^ended/m) });
  await until('the worker to leave', async () => (await cluster.concourse.workers()).length === 0, SLOW_SECONDS);
});
