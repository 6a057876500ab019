import { chmodSync } from 'node:fs';
import { createServer } from 'node:https';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { Vault, vaultConnection } from '../../src/clients/vault.js';
import { rolesOf } from '../../src/generate/policies.js';
import { publicKeyOf } from '../../src/keys/key-pair.js';
import { privateCa } from '../support/certificates.js';
import { deployCi, scratch } from '../support/cli.js';
import { BOOTSTRAP, configText, configWith } from '../support/config.js';
import { startIdentityProvider } from '../support/nomad-identity.js';
import { freePort, startOpenBao } from '../support/openbao.js';
import { passOn, standIn } from '../support/stand-in.js';

const LAG_MS = 400;

let bao;
beforeAll(async () => {
  bao = await startOpenBao();
});
afterAll(() => bao.stop());

const applyVault = (name, env, vault = {}, nomad = { version: '1.6.5' }) =>
  deployCi(['apply', '--only', 'vault'], {
    cwd: scratch({ 'deploy-ci.yml': configText({ name, ...BOOTSTRAP, nomad, vault: { mount: name, ...vault } }) }),
    env: { ...bao.env, ...env },
  });

const secret = async (name, path) => (await bao.api('GET', `${name}/data/${name}/${path}`)).data?.data;

/** A standby whose reads are behind its writes. With `indexes` it refuses a read that asks for a write it lacks. */
function laggingStandby(indexes) {
  const stale = new Map();
  let lastWrite = 0;
  return standIn(async (request) => {
    const { method, url, headers } = request;
    if (method === 'GET') {
      if (headers['x-vault-index'] && Date.now() < Number(headers['x-vault-index']) + LAG_MS)
        return [412, { errors: ['required index state not present'] }];
      if (url.includes('/data/') && Date.now() < stale.get('/v1/sys/mounts')?.until)
        return [400, { errors: ['Waiting for the primary to upgrade from non-versioned to versioned data.'] }];
      return Date.now() < stale.get(url)?.until ? stale.get(url).reply : passOn(bao.address, request);
    }
    const reply = await passOn(bao.address, { ...request, method: 'GET', body: '' });
    const [status, body] = await passOn(bao.address, request);
    lastWrite = Date.now();
    stale.set(url.startsWith('/v1/sys/mounts/') ? '/v1/sys/mounts' : url, { reply, until: lastWrite + LAG_MS });
    return [status, body, indexes ? { 'X-Vault-Index': lastWrite } : {}];
  });
}

test.each([
  ['indexed', true],
  ['plain', false],
])('behind a standby that lags (%s), apply and worker-key write complete secrets', async (name, indexes) => {
  const standby = await laggingStandby(indexes);
  const env = { ...bao.env, VAULT_ADDR: standby.address };
  expect(await applyVault(name, env)).toMatchObject({ code: 0 });
  expect(await secret(name, 'tsa')).toEqual({ public_key: publicKeyOf((await secret(name, 'web')).tsa_host_key) });
  expect(await secret(name, 'pipelines/main/bootstrap2/automation')).toEqual(await secret(name, 'bootstrap'));
  const key = await deployCi(
    ['worker-key', '--pool', 'a', '--node-id', 'n', '--mount', name, '--prefix', name, '--bits', '2048'],
    { env },
  );
  expect(key).toMatchObject({ code: 0, stdout: expect.stringContaining('the key pair') });
  expect(standby.requests.some(({ headers }) => headers['x-vault-index'])).toBe(indexes);
});

test('a secret whose source Vault never shows is not written', async () => {
  const blind = await standIn((request) =>
    request.method === 'GET' && request.url.endsWith('/blind/web')
      ? [404, { errors: [] }]
      : passOn(bao.address, request),
  );
  const { code, stderr } = await applyVault('blind', { VAULT_ADDR: blind.address });
  expect([code, stderr, await secret('blind', 'tsa')]).toEqual([
    1,
    expect.stringContaining('tsa was not written'),
    undefined,
  ]);
});

test.each([412, 429, 503])('a request that gets %i is repeated, but not without end', async (status) => {
  let faults = 2;
  const server = await standIn(() =>
    faults-- > 0 ? [status, { errors: ['not now'] }] : [200, { data: { found: true } }],
  );
  const vault = new Vault({ ...vaultConnection({ VAULT_ADDR: server.address, VAULT_TOKEN: 't' }), retrySeconds: 2 });
  expect(await vault.read('a')).toEqual({ found: true });
  faults = Number.POSITIVE_INFINITY;
  await expect(vault.write('a', {})).rejects.toMatchObject({ status });
  expect(server.requests.length).toBeLessThan(10);
});

test('a mount with delete_version_after is refused, also where the token may not read its settings', async () => {
  await bao.api('POST', 'sys/mounts/expiring', { type: 'kv', options: { version: '2' } });
  await expect
    .poll(async () => (await bao.api('POST', 'expiring/config', { delete_version_after: '720h' })).status, {
      timeout: 20_000,
    })
    .toBeLessThan(300);
  expect((await applyVault('expiring', {})).stderr).toContain('has delete_version_after = 720h');
  expect(await secret('expiring', 'web')).toBeUndefined();

  const narrow = await standIn((request) =>
    request.url.endsWith('/config') ? [403, { errors: ['permission denied'] }] : passOn(bao.address, request),
  );
  for (let runs = 0; runs < 2; runs++)
    expect(await applyVault('expiring', { VAULT_ADDR: narrow.address })).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/web will be deleted at 2/),
    });
});

test("a task's token has a period of days, and the one for lookups outlasts web's own", () => {
  const periods = rolesOf(configWith()).map(({ body }) => body.token_period);
  expect([periods.pop(), new Set(periods)]).toEqual([768 * 3600, new Set([72 * 3600])]);
});

test.each([
  ['.vault', (path) => `# mine\r\ntoken_helper = "${path}"\r\n`],
  ['.bao', (path) => Buffer.from(`\uFEFF${JSON.stringify({ token_helper: path })}`, 'utf16le')],
])('the token helper in %s gives the token', (file, contentFor) => {
  const helper = join(scratch({ 'my helper': '#!/bin/sh\n[ "$1" = get ] && echo "from-$WHERE"' }), 'my helper');
  chmodSync(helper, 0o755);
  const HOME = scratch({ [file]: contentFor(helper), '.vault-token': 'stale' });
  expect(vaultConnection({ HOME, WHERE: 'helper' }).token).toBe('from-helper');
  expect(vaultConnection({ HOME, VAULT_TOKEN: 'given' }).token).toBe('given');
  chmodSync(helper, 0o644);
  expect(() => vaultConnection({ HOME })).toThrow(/token helper .* failed/);
});

test("the JWKS URL names Nomad's region, and gets Nomad's CA only if it needs that", async () => {
  const [provider, ca, port] = [await startIdentityProvider(), privateCa(scratch()), await freePort()];
  onTestFinished(provider.stop);
  const keys = await (await fetch(`${provider.address}/.well-known/jwks.json`)).text();
  const { certificate: cert, private_key: key } = ca.issue('127.0.0.1');
  const nomad = createServer({ cert, key }, (_, reply) => reply.end(keys)).listen(port, '127.0.0.1');
  onTestFinished(() => nomad.close().closeAllConnections());
  const env = { NOMAD_ADDR: `https://127.0.0.1:${port}`, NOMAD_REGION: 'eu', NOMAD_CACERT: ca.certificateFile };
  const configOf = async (name, more = {}) => {
    expect(await applyVault(name, { ...env, ...more }, { auth_path: name }, {})).toMatchObject({ code: 0 });
    return (await bao.api('GET', `auth/${name}/config`, undefined)).data;
  };
  expect(await configOf('private')).toMatchObject({
    jwks_url: `${env.NOMAD_ADDR}/.well-known/jwks.json?region=eu`,
    jwks_ca_pem: ca.certificate,
  });

  // Stands for a Vault whose own trust store knows the certificate.
  const trusting = await standIn((request) =>
    request.url.endsWith('auth/public/config') ? [204] : passOn(bao.address, request),
  );
  await configOf('public', { VAULT_ADDR: trusting.address });
  const written = trusting.requests.filter(({ method, url }) => method !== 'GET' && url.endsWith('auth/public/config'));
  expect(written.map(({ body }) => JSON.parse(body).jwks_ca_pem)).toEqual([undefined]);
});
