import { afterAll, beforeAll, expect, test } from 'vitest';
import { addGuest } from './cluster/guest.js';
import { guestBuilds, probe, SLOW_SECONDS } from './cluster/guest-builds.js';
import { SITE, until } from './cluster/host.js';
import { holdCluster, startCluster } from './cluster/index.js';

let cluster;
let guest;
let builds;

beforeAll(async () => {
  const driver = 'podman';
  cluster = await startCluster({
    clients: 0,
    settings: {
      web: { driver },
      database: { driver, volume: 'work' },
      workers: { default: { driver, runtime: undefined } },
    },
  });
  guest = await addGuest(cluster, { driver });
  builds = guestBuilds(cluster);
  await builds.apply();
}, 1_800_000);

afterAll(holdCluster);

test('a privileged task passes under Podman, and reaches the site', async () => {
  const script = `echo root is $(cat /proc/self/uid_map); ${probe('site', `${SITE}:80`)}`;
  expect(await builds.pass('first', script, { privileged: true })).toMatch(/root is 0 0 4294967295\s+site is open/);
});

test("a build reaches web's API on Podman's bridge, but not its tunnels", async () => {
  const web = await guest.shell("podman inspect -f '{{.NetworkSettings.IPAddress}}' $(podman ps -q -f name=^web-)");
  const tunnel = `${web}:${(await builds.worker()).addr.split(':')[1]}`;
  const log = await builds.pass('tunnels', `${probe('tunnel', tunnel)}; ${probe('api', `${web}:8080`)}`);
  expect(log).toMatch(/tunnel is closed\s+api is open/);
  expect(await guest.shell(`socat -u /dev/null TCP:${tunnel} && echo open`)).toBe('open');
});

test("a stopped worker finishes its build and leaves, although Podman ignores the job's kill_signal", async () => {
  // Longer than the minute that the driver's documentation gives as its timeout.
  const build = await builds.start('last', 'echo begun; sleep 90; echo ended');
  await build.shows('begun');
  await cluster.nomad.cli('job', 'stop', '-detach', 'concourse-worker-default');
  expect(await build.finished()).toMatchObject({ status: 'succeeded', log: expect.stringMatching(/^ended/m) });
  await until('the worker to leave', async () => (await cluster.concourse.workers()).length === 0, SLOW_SECONDS);
});

test('web shuts down by itself when it is stopped', async () => {
  const [{ ID }] = await cluster.nomad.running('concourse-web');
  await cluster.nomad.cli('job', 'stop', '-detach', 'concourse-web');
  await until('web to end', async () => (await cluster.nomad.api(`allocation/${ID}`)).ClientStatus === 'complete');
  expect(await cluster.nomad.cli('alloc', 'logs', '-task', 'web', ID)).toContain('atc-runner.logging-runner-exited');
});
