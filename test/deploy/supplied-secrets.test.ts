import { afterAll, beforeAll, expect, test } from 'vitest';
import { checkSuppliedSecrets } from '../../src/deploy/supplied-secrets.js';
import { openInstall } from '../../src/install/open.js';
import { privateCa } from '../support/certificates.js';
import { deployCi, scratch } from '../support/cli.js';
import { configText, configWith } from '../support/config.js';
import { startOpenBao } from '../support/openbao.js';

const KV_TLS = { tls: { source: 'kv' } };
const GITHUB = { auth: { github: { client_id: 'c' } } };

let bao;

beforeAll(async () => {
  bao = await startOpenBao();
});

afterAll(() => bao.stop());

let installs = 0;

async function check(web, secrets = {}) {
  const prefix = `ci${++installs}`;
  for (const [path, data] of Object.entries(secrets)) await bao.api('POST', `secret/data/${prefix}/${path}`, { data });
  const { config, store } = openInstall(configWith({ web, vault: { mount: 'secret', prefix } }), bao.env, () => {});
  return checkSuppliedSecrets(config, store, (path) => store.read(path), true);
}

test('`apply` names every missing secret, with the commands that supply them, and changes nothing', async () => {
  const cwd = scratch({ 'deploy-ci.yml': configText({ nomad: { version: '1.6.5' }, web: { ...KV_TLS, ...GITHUB } }) });
  const { code, stderr } = await deployCi(['apply', '--only', 'vault'], { cwd, env: bao.env });
  expect(code).toBe(1);
  expect(stderr.match(/vault (secrets|kv) .*/g)).toEqual([
    'vault secrets enable -path=kv kv-v2',
    'vault kv put kv/concourse/auth/github client_secret=@FILE',
    'vault kv put kv/concourse/tls certificate=@FILE private_key=@FILE',
  ]);
  expect((await bao.api('GET', 'sys/mounts')).data).not.toHaveProperty('kv/');
});

test.each(['', '\n', 12, null])('a client secret of %j counts as missing', async (client_secret) => {
  await expect(check(GITHUB, { 'auth/github': { client_secret } })).rejects.toThrow('has no text in client_secret');
});

test('a certificate is refused if it would end web, and warned of if it is for another host', async () => {
  const ca = privateCa(scratch());
  const [ours, other] = ['ci.example.com', 'other.example.com'].map(ca.issue);
  const withPair = (certificate, private_key) => check(KV_TLS, { tls: { certificate, private_key } });
  expect(await withPair(ours.certificate + ca.certificate, ours.private_key)).toEqual([]);
  expect(await withPair(other.certificate, other.private_key)).toEqual([
    expect.stringContaining('is not for ci.example.com'),
  ]);
  await expect(withPair(ca.certificate + ours.certificate, ours.private_key)).rejects.toThrow('its first certificate');
  await expect(withPair('/etc/cert.pem', ours.private_key)).rejects.toThrow('a certificate that is not PEM');
  await expect(withPair(ours.certificate, 'key')).rejects.toThrow('a private_key that is not PEM');
});

test('a PKI role must exist', async () => {
  const web = { tls: { source: 'pki', pki: { role: 'ci' } } };
  await expect(check(web)).rejects.toThrow('there is no pki/roles/ci');
  await bao.api('POST', 'sys/mounts/pki', { type: 'pki' });
  await bao.api('POST', 'pki/roles/ci', { allow_any_name: true });
  expect(await check(web)).toEqual([]);
});
