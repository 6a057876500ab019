import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:tls';
import { expect, onTestFinished, test } from 'vitest';
import { gitHosts } from '../../src/config/hosts.js';
import { certificateCheck } from '../../src/doctor/certificate.js';
import { NODE_CHECKS } from '../../src/doctor/nodes.js';
import { VAULT_CHECKS } from '../../src/doctor/vault.js';
import { suits } from '../../src/install/eligibility.js';
import { certificateEnding } from '../support/certificate.js';
import { configWith } from '../support/config.js';

// What the real cluster cannot be made to show. test/e2e/doctor.test.ts plants the other faults.

async function listening(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close());
  return `127.0.0.1:${server.address().port}`;
}

const node = (Attributes = {}) => ({
  Name: 'n1',
  Datacenter: 'eu-1',
  NodePool: 'default',
  NodeClass: 'big',
  Meta: { disks: 'ssd, nvme' },
  Attributes: { 'kernel.name': 'linux', ...Attributes },
});

test.each([
  [{ attribute: '${node.class}', value: 'big' }, true],
  [{ attribute: '${node.class}', operator: '!=', value: 'big' }, false],
  [{ attribute: '${meta.rack}', operator: '!=', value: 'a' }, true],
  [{ attribute: '${meta.rack}', operator: 'is_set' }, false],
  [{ attribute: '${node.datacenter}', operator: 'regexp', value: '^us' }, false],
  [{ attribute: '${meta.disks}', operator: 'set_contains', value: 'nvme,hdd' }, false],
  [{ attribute: '${meta.disks}', operator: 'set_contains_any', value: 'nvme,hdd' }, true],
])('a node meets %j: %s', (constraint, expected) => {
  const config = configWith({ nomad: { datacenters: ['eu-*'] }, web: { constraints: [constraint] } });
  expect(suits(node(), config, config.web)).toBe(expected);
});

test.each([
  ['containerd', { 'os.cgroups.version': '2' }, 'pass'],
  ['guardian', { 'unique.cgroup.version': 'v1' }, 'pass'],
  ['guardian', { 'unique.cgroup.version': 'v2' }, 'warn'],
  ['containerd', {}, 'warn'],
])('%s on a node with %j: %s', async (runtime, attributes, status) => {
  const roles = async () => [{ pool: { runtime }, nodes: [node(attributes)] }];
  expect((await NODE_CHECKS.cgroups({ roles })).status).toBe(status);
});

test('a client that cannot be asked keeps a check from passing', async () => {
  const clientSettings = async () => [
    { node: node(), settings: { value: { TemplateConfig: { VaultRetry: { Attempts: 0 } } } } },
    { node: node(), settings: { error: new Error('no reply') } },
  ];
  expect(await NODE_CHECKS['vault-retries']({ clientSettings })).toMatchObject({
    status: 'skipped',
    details: ['n1: no reply'],
  });
});

test.each([
  [90, 'pass'],
  [5, 'warn'],
  [-1, 'fail'],
])('a certificate with %i days left: %s', async (days, status) => {
  const address = await listening(createTlsServer(await certificateEnding(days)));
  const config = configWith({ concourse: { external_url: `https://${address}` } });
  expect((await certificateCheck({ config })).status).toBe(status);
});

test.each([
  ['{"keys":[{}]}', 'http://127.0.0.1:8200', 'pass'],
  ['{"keys":[{}]}', 'https://vault.example.com', 'warn'],
  ['<html>', 'http://127.0.0.1:8200', 'fail'],
])("the auth mount's JWKS URL on loopback gives %s, with Vault at %s: %s", async (body, address, status) => {
  const url = `http://${await listening(createServer((_, response) => response.end(body)))}`;
  const vault = { require: async () => ({ 'jwt-nomad/': {} }), read: async () => ({ jwks_url: url }) };
  expect((await VAULT_CHECKS.jwks({ install: { vault }, config: configWith({ vault: { address } }) })).status).toBe(
    status,
  );
});

test('finds the host in each form of git URL', () => {
  const repos = [
    'https://a.test/x.git',
    'ssh://git@b.test:22/x',
    'git@c.test:team/x.git',
    'git://a.test/y',
    '/srv/x',
    'file:///x',
  ];
  expect(gitHosts({ pipelines: repos.map((repo) => ({ repo })) })).toEqual(['a.test', 'b.test', 'c.test']);
});
