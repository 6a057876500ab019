import { execFileSync } from 'node:child_process';
import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { planDeployKey, publicDeployKey } from '../../src/deploy/deploy-key.js';
import { openInstall } from '../../src/install/open.js';
import { performAll } from '../../src/operation/change.js';
import { deployCi, scratch } from '../support/cli.js';
import { configWith, merged } from '../support/config.js';
import { startOpenBao } from '../support/openbao.js';

const SSH = { repo: 'git@git.example.com:ci.git', credentials: { private_key: '((key))' } };

let bao;
let count = 0;

beforeAll(async () => {
  bao = await startOpenBao();
});

afterAll(() => bao.stop());

async function site(settings = {}, vars = {}, env = {}) {
  const prefix = `ci${++count}`;
  const pathOf = (name) => `secret/data/${prefix}/pipelines/${name}`;
  for (const [name, data] of Object.entries(vars)) await bao.api('POST', pathOf(name), { data });
  const config = configWith(merged({ bootstrap: SSH, vault: { mount: 'secret', prefix } }, settings));
  const install = openInstall(config, { ...bao.env, ...env }, () => {});
  return {
    install,
    plan: () => planDeployKey(install, true),
    read: async (name) => (await bao.api('GET', pathOf(name))).data,
  };
}

test('after `init` with an SSH repository, apply prints once the public half of the key that it stores', async () => {
  const options = { cwd: scratch(), env: bao.env };
  await deployCi(['init', '--yes', '--nomad-version', '1.6.5', '--repo', SSH.repo], options);
  const apply = () => deployCi(['apply', '--only', 'vault'], options);
  const first = await apply();
  const { value } = (await bao.api('GET', 'kv/data/concourse/pipelines/main/git-deploy-key')).data.data;
  const file = join(scratch({ key: value }), 'key');
  chmodSync(file, 0o600);
  const publicKey = execFileSync('ssh-keygen', ['-y', '-f', file], { encoding: 'utf8' });
  expect(first.stdout).toContain(`to ${SSH.repo} as a read-only deploy key:\n${publicKey}`);
  expect(first.stdout + first.stderr).not.toContain(value.split('\n')[1]);
  expect(await apply()).toMatchObject({ code: 0, stdout: 'No changes.\n' });
});

test.each(['main/key', 'main/bootstrap/key', 'main/bootstrap2/key', 'shared/key'])(
  'a secret at %s is left alone',
  async (path) => {
    const { plan } = await site(
      { web: { env: { CONCOURSE_VAULT_SHARED_PATH: 'shared' } } },
      { [path]: { other: 'theirs' } },
    );
    expect(await plan()).toEqual([]);
  },
);

test.each([
  ['an HTTPS repository', { bootstrap: { repo: 'https://git.example.com:8443/ci.git' } }],
  ['a var source', { bootstrap: { credentials: { private_key: '((source:key))' } } }],
  ['a key with a passphrase', { bootstrap: { credentials: { private_key_passphrase: '((phrase))' } } }],
  [
    'lookups in which all teams share one folder',
    { web: { env: { CONCOURSE_VAULT_LOOKUP_TEMPLATES: '/{{.Secret}}' } } },
  ],
])('no key is created for %s', async (_, settings) => {
  expect(await (await site(settings)).plan()).toEqual([]);
});

test('no key is created by a token that may not read the vars', async () => {
  const { auth } = await bao.api('POST', 'auth/token/create', { policies: ['default'] });
  const { plan } = await site({}, {}, { VAULT_TOKEN: auth.client_token, BAO_TOKEN: auth.client_token });
  expect(await plan()).toEqual([]);
});

test('a var with a field gets the key in that field, and a plan that is applied twice keeps the first key', async () => {
  const bootstrap = { repo: 'ssh://git@git.example.com:2222/ci.git', credentials: { private_key: '((git.private))' } };
  const { install, plan, read } = await site({ bootstrap });
  const steps = await plan();
  await performAll([...steps, ...steps], () => {});
  const { data, metadata } = await read('main/git');
  expect(data).toEqual({ private: expect.stringContaining('PRIVATE KEY'), public_key: await publicDeployKey(install) });
  expect(metadata.version).toBe(1);
});
