import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { allJobsOf } from '../../src/generate/jobs/index.js';
import { releaseMayMigrate } from '../../src/model/releases.js';
import { scratch, start } from '../support/cli.js';
import { configWith } from '../support/config.js';

// What the guest of `make e2e` does not show.

const jobsText = (settings) =>
  allJobsOf(configWith(settings))
    .map(({ content }) => content)
    .join('\n');
const imagesOf = (settings) => [
  ...new Set([...jobsText(settings).matchAll(/^ +image += "(.*)"/gm)].map(([, image]) => image)),
];

/** Runs a line of shell with the worker's network functions, where `programs` stand in for the node's. */
function withNetworkScript(line, programs, env = {}) {
  const directory = scratch({ gateways: '10.0.0.1\n', ...programs });
  for (const name of Object.keys(programs)) chmodSync(join(directory, name), 0o755);
  const script = join(import.meta.dirname, '../../jobs/scripts/network.sh');
  return start('bash', ['-uc', `source "$0"; ${line}`, script], {
    env: { PATH: `${directory}:${process.env.PATH}`, NOMAD_TASK_DIR: directory, ...env },
  }).done;
}

test("Podman gets the official images by their full names, and a site's own names as they are", () => {
  const podman = { driver: 'podman' };
  const settings = { image: 'deploy-ci:1', web: podman, database: podman, workers: { default: podman } };
  expect(imagesOf(settings).sort()).toEqual([
    'deploy-ci:1',
    'docker.io/concourse/concourse:8.2.5',
    'docker.io/library/postgres:17',
  ]);
  expect(imagesOf({})).toContain('postgres:17');
  const [short, full] = ['concourse/concourse:latest', 'docker.io/concourse/concourse:latest'];
  expect(releaseMayMigrate({ version: '8.2.5', image: full }, { version: '8.2.5', image: short })).toBe(false);
});

test("under Podman, which ignores kill_signal, web's init turns the image's stop signal into SIGTERM", () => {
  expect(jobsText({ web: { driver: 'podman' } })).toMatch(/"dumb-init",\s+"--rewrite",\s+"12:15",\s+"bash"/);
  expect(jobsText({})).not.toContain('--rewrite');
});

test('a worker is ephemeral unless it keeps its work dir', () => {
  expect(jobsText({})).toMatch(/CONCOURSE_EPHEMERAL += "true"/);
  expect(jobsText({ workers: { default: { work_volume: 'work' } } })).not.toContain('CONCOURSE_EPHEMERAL');
});

test('Guardian gets the blocked networks in its own settings', () => {
  const pool = { runtime: 'guardian', blocked_networks: ['10.0.8.0/24'] };
  expect(jobsText({ workers: { default: pool } })).toMatch(/\[server\]\s+deny-network = 10.0.8.0\/24/);
});

test.each([
  [{ runtime: 'houdini', blocked_networks: ['10.0.8.0/24'] }, 'has no effect under houdini'],
  [{ runtime: 'guardian', privileged: 'ignore' }, 'has no effect under guardian'],
  [{ privileged: 'ignore', env: { CONCOURSE_CONTAINERD_PRIVILEGED_MODE: 'full' } }, 'would override privileged'],
  [{ blocked_networks: ['fd00::/8'] }, 'must be an IPv4 network'],
  [{ build_network: '10.0.0.0/30' }, 'must have room for containers'],
])('a pool with %j is refused', (pool, reason) => {
  expect(() => configWith({ workers: { default: pool } })).toThrow(reason);
});

test('a worker that can use no iptables says which modules and program it needs', async () => {
  const broken = '#!/bin/sh\necho "Table does not exist" >&2; exit 3\n';
  expect(await withNetworkScript('choose_iptables .', { iptables: broken, 'xtables-nft-multi': broken })).toMatchObject(
    {
      code: 1,
      stderr: expect.stringMatching(/Table does not exist[\s\S]*iptable_nat.*nft_compat.*xtables-nft-multi/),
    },
  );
});

test.each([
  [{}, '10.80.0.0/16', ''],
  [{ CONCOURSE_CONTAINERD_DNS_SERVER: '10.0.0.2,10.80.255.2' }, '198.18.0.0/16', 'contains 10.80.255.2'],
  [{ CONCOURSE_CONTAINERD_NETWORK_POOL: '10.0.0.0/24' }, '10.0.0.0/24', 'contains 10.0.0.1'],
])("with %j, the builds' network is %s", async (env, network, warning) => {
  const { stdout, stderr } = await withNetworkScript(
    'choose_build_network',
    { ip: '#!/bin/sh\necho "10.80.0.0/16 dev concourse0"\n' },
    { BUILD_NETWORKS: '10.80.0.0/16 198.18.0.0/16', ...env },
  );
  expect([stdout, stderr]).toEqual([`The builds' network is ${network}\n`, expect.stringContaining(warning)]);
});
