import { spawnSync } from 'node:child_process';
import { createPublicKey } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { newPrivateKey, publicKeyOf } from '../../src/keys/key-pair.js';
import { waitFor } from '../../src/support/wait.js';
import { CLI, deployCi, scratch, start } from '../support/cli.js';
import { freePort, startOpenBao } from '../support/openbao.js';
import { passOn, standIn } from '../support/stand-in.js';

let bao;
let token;

const argsFor = (node, ...more) => [
  'worker-key',
  '--pool',
  'default',
  '--node-id',
  node,
  '--mount',
  'secret',
  '--bits',
  '2048',
  ...more,
];
const workerKey = (node, env = {}, ...more) =>
  deployCi(argsFor(node, ...more), { env: { ...bao.env, VAULT_TOKEN: token, ...env } });
const half = (kind, node) => `secret/data/concourse/${kind}/default/${node}`;
const read = async (kind, node) => (await bao.api('GET', half(kind, node))).data;

async function expectOnePair(node) {
  const [secret, published] = [await read('worker-keys', node), await read('workers', node)];
  expect(Object.keys(secret.data)).toEqual(['private_key']);
  expect(published.data).toEqual({ public_key: publicKeyOf(secret.data.private_key) });
  expect([secret.metadata.version, published.metadata.version]).toEqual([1, 1]);
}

beforeAll(async () => {
  bao = await startOpenBao();
  await bao.api('POST', 'sys/policies/acl/key', {
    policy: 'path "secret/data/concourse/*" { capabilities = ["create", "read"] }',
  });
  token = (await bao.api('POST', 'auth/token/create', { policies: ['key'] })).auth.client_token;
});

afterAll(() => bao.stop());

test("the public half is the private key's modulus and exponent, in OpenSSH's format", async () => {
  const privateKey = await newPrivateKey(2048);
  const modulus = Buffer.from(createPublicKey(privateKey).export({ format: 'jwk' }).n, 'base64url');
  const blob = Buffer.concat([Buffer.from('\0\0\0\x07ssh-rsa\0\0\0\x03\x01\0\x01\0\0\x01\x01\0'), modulus]);
  expect(publicKeyOf(privateKey)).toBe(`ssh-rsa ${blob.toString('base64')}`);
});

test('the first run creates the pair, and the next reuses it', async () => {
  expect(await workerKey('once')).toEqual({
    code: 0,
    stdout: 'created the key pair of secret/concourse/workers/default/once\n',
    stderr: '',
  });
  expect(JSON.parse((await workerKey('once', {}, '--json')).stdout).outcome).toBe('reused');
  await expectOnePair('once');
});

test('twenty runs at once end with one pair', async () => {
  const results = await Promise.all(Array.from({ length: 20 }, () => workerKey('race', {}, '--json')));
  expect(results.filter(({ code }) => code !== 0)).toEqual([]);
  expect(new Set(results.map(({ stdout }) => JSON.parse(stdout).public_key)).size).toBe(1);
  await expectOnePair('race');
});

test('a crash between the two writes is repaired', async () => {
  await bao.api('POST', half('worker-keys', 'crash'), { data: { private_key: await newPrivateKey(2048) } });
  expect((await workerKey('crash')).stdout).toContain('repaired');
  await expectOnePair('crash');
});

test.each([
  [
    'withdrawn',
    (node) => bao.api('POST', half('workers', node), { data: {} }),
    "is not the public half of this node's key",
  ],
  ['public-deleted', (node) => bao.api('DELETE', half('workers', node)), 'is deleted'],
  ['private-deleted', (node) => bao.api('DELETE', half('worker-keys', node)), 'is deleted'],
  [
    'garbled',
    (node) => bao.api('POST', half('worker-keys', node), { data: { private_key: 'x' } }),
    'contains no RSA private_key',
  ],
])('an entry that is %s is reported, and not replaced even with the rights to', async (node, spoil, message) => {
  await workerKey(node);
  await spoil(node);
  const before = [await read('worker-keys', node), await read('workers', node)];
  const { code, stderr } = await workerKey(node, bao.env);
  expect([code, stderr]).toEqual([1, expect.stringContaining(message)]);
  expect([await read('worker-keys', node), await read('workers', node)]).toEqual(before);
});

test.each([
  [403, { errors: ['permission denied'] }],
  [500, { errors: ['internal error'] }],
  [404, '<html>a proxy</html>'],
  [404, { errors: ['no handler for route'] }],
  [200, '<html>a login page</html>'],
])('a read that gives %i %j is not taken for "absent"', async (status, body) => {
  const vault = await standIn(() => [status, body]);
  expect((await workerKey('fault', { VAULT_ADDR: vault.address }, '--timeout', '0')).code).toBe(1);
  expect(new Set(vault.requests.map(({ method }) => method))).toEqual(new Set(['GET']));
});

test("a standby's redirect is followed, but not one to another path", async () => {
  const standby = await standIn(({ url }) => [307, '', { Location: bao.address + url }]);
  expect((await workerKey('standby', { VAULT_ADDR: standby.address })).code).toBe(0);
  const elsewhere = await standIn((request) => passOn(bao.address, request));
  const proxy = await standIn(() => [307, '', { Location: `${elsewhere.address}/login` }]);
  expect((await workerKey('standby', { VAULT_ADDR: proxy.address }, '--timeout', '0')).code).toBe(1);
  expect(elsewhere.requests).toEqual([]);
});

test('it waits while Vault is sealed, and gives up clearly when it stays away', async () => {
  await bao.api('POST', 'sys/seal');
  const waiting = start(process.execPath, [CLI, ...argsFor('sealed')], { env: bao.env });
  await waitFor(60, async () => waiting.output.stderr.includes('Vault is sealed; trying again'), 50);
  await bao.api('POST', 'sys/unseal', { key: bao.unsealKey });
  expect(await waiting.done).toMatchObject({ code: 0, stderr: expect.stringContaining('sealed') });

  const away = await workerKey('away', { VAULT_ADDR: `http://127.0.0.1:${await freePort()}` }, '--timeout', '1');
  expect([away.code, away.stderr]).toEqual([
    1,
    expect.stringContaining('error: gave up after 1 s: cannot reach Vault'),
  ]);
  expect(away.stderr).not.toContain(token);
});

test('a private CA and a namespace are honoured, and VAULT_SKIP_VERIFY=false means false', async () => {
  const [directory, address] = [scratch(), `127.0.0.1:${await freePort()}`];
  const options = [
    '-dev',
    '-dev-tls',
    '-dev-no-store-token',
    `-dev-tls-cert-dir=${directory}`,
    `-dev-listen-address=${address}`,
  ];
  const server = start('bao', ['server', ...options], { env: { BAO_DEV_ROOT_TOKEN_ID: 'root' } });
  onTestFinished(() => server.child.kill('SIGKILL'));
  await waitFor(60, async () => server.output.stdout.includes('Root Token'), 50);
  const untrusting = { VAULT_ADDR: `https://${address}`, VAULT_TOKEN: 'root' };
  const env = {
    ...untrusting,
    VAULT_CACERT: join(
      directory,
      readdirSync(directory).find((name) => name.endsWith('-ca.pem')),
    ),
  };
  const stock = (...args) => spawnSync('bao', args, { env: { ...env, PATH: process.env.PATH } }).status;
  expect([stock('namespace', 'create', 'ci'), stock('secrets', 'enable', '-ns=ci', '-path=secret', 'kv-v2')]).toEqual([
    0, 0,
  ]);

  expect((await workerKey('tls', { ...untrusting, VAULT_SKIP_VERIFY: 'false' })).stderr).toContain('Set VAULT_CACERT');
  expect((await workerKey('tls', { ...env, VAULT_NAMESPACE: 'ci' })).code).toBe(0);
  const path = 'secret/concourse/workers/default/tls';
  expect([stock('kv', 'get', '-ns=ci', path), stock('kv', 'get', path)]).toEqual([0, 2]);
});

test.each(['..', 'a/b', 'a?b', ''])('the node ID %j is refused', async (node) => {
  expect((await workerKey(node)).stderr).toContain('--node-id must contain only');
});
