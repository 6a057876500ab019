import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { newPrivateKey, publicKeyOf } from '../../src/keys/key-pair.js';
import { certificateEnding } from '../support/certificate.js';
import { deployCi, writeFiles } from '../support/cli.js';
import { merged } from '../support/config.js';
import { docker, SITE, until } from './cluster/host.js';
import { holdCluster, startCluster } from './cluster/index.js';

const WORKERS = 'concourse-worker-default';

let cluster;
let strangerKey;

/** The checks by name. `settings` change the config for this run alone. */
async function doctor({ settings = {}, env = {}, args = [] } = {}) {
  const cwd = cluster.repository.directory;
  writeFiles(cwd, {
    'trial.yml': stringify(merged(parse(readFileSync(join(cwd, 'deploy-ci.yml'), 'utf8')), settings)),
  });
  const { code, stdout } = await deployCi(['doctor', '--json', '-c', 'trial.yml', ...args], {
    cwd,
    env: { ...cluster.env, ...env },
  });
  const { checks, counts } = JSON.parse(stdout);
  expect(checks, stdout).toBeDefined();
  expect(code).toBe(counts.fail > 0 ? 1 : 0);
  return Object.fromEntries(checks.map((finding) => [finding.check, finding]));
}

const withStatus = (checks, status) => Object.values(checks).filter((finding) => finding.status === status);

function expectFinding(finding, status, cause) {
  expect([finding.summary, ...finding.details].join('\n')).toMatch(cause);
  expect(finding).toMatchObject({ status, fix: expect.any(String) });
}

const eventually = (check, status) =>
  until(`${check} to ${status}`, async () => {
    const finding = (await doctor())[check];
    return finding.status === status && finding;
  });

const vault = (...args) => cluster.vault.api(...args);
const refreshKeys = () =>
  cluster.nomad.api('var/nomad/jobs/concourse-web', { Items: { refresh: randomUUID() } }, 'PUT');

async function changeSecret(path, changes) {
  const before = await cluster.secret(path);
  onTestFinished(() => cluster.putSecret(path, before));
  await (changes ? cluster.putSecret(path, { ...before, ...changes }) : vault('DELETE', `kv/data/concourse/${path}`));
}

async function plantKey(name, fields = {}) {
  await cluster.putSecret(`workers/default/${name}`, { public_key: strangerKey, ...fields });
  onTestFinished(() => vault('DELETE', `kv/metadata/concourse/workers/default/${name}`).then(refreshKeys));
}

/** A client in a datacenter that the install does not use, and the settings under which it would. */
async function spareClient(settings, volume = undefined) {
  const datacenter = `spare${cluster.nomad.clients.length}`;
  const client = await cluster.nomad.addClient({ volume, settings: `datacenter = "${datacenter}"\n${settings}` });
  onTestFinished(() => client.kill());
  return { settings: { nomad: { datacenters: ['dc1', datacenter] } } };
}

beforeAll(async () => {
  const web = { env: { CONCOURSE_GC_INTERVAL: '3s', CONCOURSE_TSA_HEARTBEAT_INTERVAL: '10s' } };
  // Concourse would remove an ephemeral worker in place of calling it stalled.
  const workers = { default: { env: { CONCOURSE_EPHEMERAL: 'false' } } };
  cluster = await startCluster({ clients: 1, settings: { nomad: { datacenters: ['dc1'] }, web, workers } });
  strangerKey = await publicKeyOf(await newPrivateKey(2048));
});

afterAll(holdCluster);

test('before an install nothing fails, and what needs one is skipped', async () => {
  const checks = await doctor();
  expect(withStatus(checks, 'fail')).toEqual([]);
  expect([checks['host-volume'].status, checks.login.status, checks.workers.status]).toEqual([
    'pass',
    'skipped',
    'skipped',
  ]);
});

test('on a healthy install nothing fails, also with --smoke', async () => {
  const agentWarning = /warning: The settings in agent\/ .*sys_admin/;
  const printed = ({ stdout, stderr }) => stdout + stderr;
  expect(printed(await cluster.attempt('plan'))).toMatch(agentWarning);
  await cluster.deployCi('apply');
  expect(printed(await cluster.deployCi('plan'))).not.toMatch(agentWarning);
  const pipelines = [{ repo: 'ssh://git@localhost/shop.git', team: 'main' }];
  const checks = await doctor({ args: ['--smoke'], settings: { pipelines } });
  expect(withStatus(checks, 'fail')).toEqual([]);
  // Nomad 1.6 cannot sign a node's ID, and houdini needs sys_admin.
  expect(withStatus(checks, 'warn').map(({ check }) => check)).toEqual(['node-claim', 'agent-risks']);
  expectFinding(checks['agent-risks'], 'warn', /sys_admin .* lets any job/);
  expect(checks['template-functions'].status).toBe('pass');
  expect(withStatus(checks, 'skipped').filter(({ summary }) => summary.includes('could not'))).toEqual([]);
  expect(checks['smoke:default'].summary).toContain('passed an output between tasks and resolved localhost');
});

describe('it names the cause of', () => {
  test.each([
    [
      'a Nomad older than the config says',
      { nomad: { version: '1.10' } },
      'nomad-version',
      'fail',
      /written for Nomad 1.10, but .* runs 1.6.5/,
    ],
    [
      'a node claim that Nomad does not sign',
      { nomad: { version: '1.10' } },
      'node-claim',
      'fail',
      /does not sign the claim node_id/,
    ],
    [
      'a constraint that no node meets',
      { workers: { default: { constraints: [{ attribute: '${node.class}', value: 'gpu' }] } } },
      'nodes',
      'fail',
      /no ready Linux node can run the pool default/,
    ],
    [
      'a driver that no node has',
      { workers: { default: { driver: 'podman' } } },
      'driver',
      'fail',
      /node1: podman is missing/,
    ],
    [
      'privileged tasks being forbidden',
      { workers: { default: { runtime: 'containerd' } } },
      'privileged',
      'fail',
      /node1: allow_privileged is off/,
    ],
    [
      'a missing host volume',
      { database: { volume: 'other' } },
      'host-volume',
      'fail',
      /no ready node has a writable host volume other/,
    ],
    [
      'a pool too large for its node',
      { workers: { default: { resources: { memory: 9_000_000 } } } },
      'jobs',
      'warn',
      /out of room: memory/,
    ],
    [
      'an external URL that leads nowhere',
      { concourse: { external_url: `http://${SITE}:81` } },
      'login',
      'fail',
      /cannot reach Concourse at .*:81/,
    ],
  ])('%s', async (_, settings, check, status, cause) => {
    expectFinding((await doctor({ settings }))[check], status, cause);
  });

  test('a worker near its container limit', async () => {
    await until(
      'a heartbeat after the smoke build',
      async () => (await cluster.concourse.workers())[0].active_containers > 0,
    );
    const checks = await doctor({ settings: { workers: { default: { max_containers: 1 } } } });
    expectFinding(checks['container-limit'], 'warn', /node1 \(default\): has \d+ of at most 1 containers/);
  });

  test('a git host that builds cannot resolve', async () => {
    const checks = await doctor({
      args: ['--smoke'],
      settings: { pipelines: [{ repo: 'git@git.invalid:shop.git', team: 'main' }] },
    });
    expectFinding(checks['smoke:default'], 'fail', /cannot resolve git.invalid/);
  });

  test('a sealed Vault, and passes nothing that needs Vault', async () => {
    await vault('PUT', 'sys/seal');
    onTestFinished(() => vault('PUT', 'sys/unseal', { key: cluster.vault.unsealKey }));
    const checks = await doctor();
    expectFinding(checks.vault, 'fail', /is sealed/);
    expect(withStatus(checks, 'fail')).toHaveLength(1);
    for (const name of ['secrets', 'policies', 'gateway', 'worker-keys'])
      expect(checks[name].status, name).toBe('skipped');
    expect(checks.web.status).toBe('pass');
  });

  test('an ended Vault token', async () => {
    const token = (await vault('POST', 'auth/token/create', {})).auth.client_token;
    await vault('POST', 'auth/token/revoke', { token });
    expectFinding((await doctor({ env: { VAULT_TOKEN: token } })).vault, 'fail', /does not accept the token/);
  });

  test('a Vault token with too few rights, and does not call the secrets absent', async () => {
    const token = (await vault('POST', 'auth/token/create', { policies: ['default'] })).auth.client_token;
    const checks = await doctor({ env: { VAULT_TOKEN: token } });
    expectFinding(checks['vault-rights'], 'warn', /kv\/data\/concourse\/web: no read, create, update/);
    expectFinding(checks.secrets, 'skipped', /^access was denied/);
  });

  test('a Nomad token without rights', async () => {
    const { SecretID } = await cluster.nomad.api('acl/token', { Type: 'client', Policies: ['none'] });
    expectFinding((await doctor({ env: { NOMAD_TOKEN: SecretID } })).nomad, 'fail', /Permission denied/);
  });

  test('a KV version 1 mount', async () => {
    await vault('POST', 'sys/mounts/old', { type: 'kv' });
    expectFinding(
      (await doctor({ settings: { vault: { mount: 'old' } } }))['kv-version'],
      'fail',
      /not a KV version 2/,
    );
  });

  test('a policy edited by hand', async () => {
    const path = 'sys/policies/acl/concourse-worker-default-key';
    const { policy } = (await vault('GET', path)).data;
    onTestFinished(() => vault('PUT', path, { policy }));
    await vault('PUT', path, { policy: policy.replaceAll('"create", ', '') });
    expectFinding((await doctor()).policies, 'fail', /policy concourse-worker-default-key has been changed/);
  });

  test('a deleted secret', async () => {
    await changeSecret('db-root', null);
    expectFinding((await doctor()).secrets, 'fail', /kv\/concourse\/db-root is deleted/);
  });

  test("a host key in Vault that is not the gateway's", async () => {
    await changeSecret('tsa', { public_key: strangerKey });
    expectFinding((await doctor()).gateway, 'fail', /host key differs from the key in kv\/concourse\/tsa/);
  });

  test('a password in Vault that web does not have', async () => {
    await changeSecret('web', { local_user_pass: 'changed-behind-its-back' });
    expectFinding((await doctor()).login, 'fail', /refused the password of admin/);
  });

  test("a running worker's deleted key", async () => {
    await changeSecret(`workers/default/${cluster.nomad.clients[0].id}`, null);
    expectFinding((await doctor())['worker-keys'], 'fail', /node1 \(default\): its key in Vault is deleted/);
  });

  test('a key that web has not read', async () => {
    await plantKey('mac-1', { enrolled: 'today' });
    expectFinding((await doctor())['worker-keys'], 'fail', /mac-1 \(default\): its key is not authorised yet/);
  });

  test("a departed node's key, which `workers prune` removes", async () => {
    const id = randomUUID();
    await plantKey(id);
    expectFinding((await doctor())['departed-keys'], 'warn', /its node is gone, but its key still exists/);
    await cluster.deployCi('workers', 'prune', '--yes');
    expect((await vault('LIST', 'kv/metadata/concourse/workers/default')).data.keys).toEqual([
      cluster.nomad.clients[0].id,
    ]);
  });

  test('an expired certificate', async () => {
    const proxy = createServer(await certificateEnding(-2)).listen(8443, SITE);
    onTestFinished(() => proxy.close());
    const checks = await doctor({ settings: { concourse: { external_url: `https://${SITE}:8443` } } });
    expectFinding(checks.certificate, 'fail', /expired on/);
  });

  test('a client with the default max_kill_timeout', async () => {
    const checks = await doctor(await spareClient('client { max_kill_timeout = "30s" }'));
    expectFinding(checks['max-kill-timeout'], 'fail', /node2: max_kill_timeout is 30s, but 1h is needed/);
  });

  test('a client that gives up on Vault, in a template block that also drops the denylist', async () => {
    const checks = await doctor(await spareClient('client {\n template {\n vault_retry { attempts = 12 }\n }\n}'));
    expectFinding(checks['vault-retries'], 'fail', /node3: vault_retry has 12 attempts/);
    expectFinding(checks['template-functions'], 'warn', /node3: function_denylist lacks plugin, writeToFile/);
  });

  test("the database's volume on a second client", async () => {
    expectFinding((await doctor(await spareClient('', 'concourse-db')))['host-volume'], 'fail', /on several nodes/);
  });

  test('a frozen worker', async () => {
    const [{ ID }] = await cluster.nomad.running(WORKERS);
    await docker('pause', `worker-${ID}`);
    onTestFinished(() => docker('unpause', `worker-${ID}`));
    expectFinding(await eventually('stalled-workers', 'warn'), 'warn', /node1-default-\S+ is stalled/);
  });

  test('a worker whose key task keeps failing', async () => {
    await changeSecret(`worker-keys/default/${cluster.nomad.clients[0].id}`, { private_key: 'spoilt' });
    const [{ ID }] = await cluster.nomad.running(WORKERS);
    await cluster.nomad.api(`allocation/${ID}/stop`, {});
    await until('it to end', async () => (await cluster.nomad.api(`allocation/${ID}`)).ClientStatus === 'complete');
    await cluster.nomad.api(`job/${WORKERS}/evaluate`, { JobID: WORKERS });
    const finding = await until("the key task's log", async () => {
      const { workers } = await doctor();
      return workers.details.length > 1 && workers;
    });
    expectFinding(finding, 'fail', /create-key logged: .* contains no RSA private_key/);
  });

  test('a stopped database', async () => {
    await cluster.nomad.cli('job', 'stop', '-detach', 'concourse-db');
    expectFinding((await doctor()).database, 'fail', /concourse-db: its job is stopped/);
  });
});
