import { afterAll, beforeAll, expect, test } from 'vitest';
import { findMissingVars } from '../../../src/bootstrap/plan/vars.js';
import { openInstall } from '../../../src/install/open.js';
import { listCredentialVars } from '../../../src/pipeline/credentials.js';
import { configWith } from '../../support/config.js';
import { startOpenBao } from '../../support/openbao.js';

const POLICY = 'path "secret/subkeys/concourse/pipelines/*" { capabilities = ["read"] }';
const AT = 'secret/concourse/pipelines';

let bao;
let token;

beforeAll(async () => {
  bao = await startOpenBao();
  const secrets = {
    'apps/plain': { value: 'x', other: 'x' },
    'apps/db': { user: 'x', port: 'x' },
    'apps/shop/db': { user: 'x' },
    'apps/nested': { value: { a: { b: 'x' } } },
    'apps/deleted': { value: 'x' },
    'common/shared': { value: 'x' },
  };
  for (const [path, data] of Object.entries(secrets))
    await bao.api('POST', `secret/data/concourse/pipelines/${path}`, { data });
  await bao.api('DELETE', 'secret/data/concourse/pipelines/apps/deleted');
  await bao.api('PUT', 'sys/policies/acl/names', { policy: POLICY });
  token = (await bao.api('POST', 'auth/token/create', { policies: ['names'] })).auth.client_token;
});

afterAll(() => bao?.stop());

async function reasonFor(name, env = {}, concourseVersion = '8') {
  const config = configWith({ vault: { mount: 'secret' }, web: { env } });
  const { store } = openInstall(config, { ...bao.env, VAULT_TOKEN: token }, () => {});
  const text = JSON.stringify({ resources: [{ name: 'r', type: 'git', source: { a: `((${name}))` } }] });
  const vars = listCredentialVars(text, { file: 'shop.yml', concourseVersion });
  expect(vars).toHaveLength(1);
  return (await findMissingVars(config, store, [{ ref: { team_name: 'apps', name: 'shop' }, vars }]))[0]?.reason;
}

test.each([
  ['plain', undefined],
  ['db.user', undefined],
  ['nested.a.b', undefined],
  ['db.port', `${AT}/apps/shop/db has no field port`],
  ['db.constructor', `${AT}/apps/shop/db has no field constructor`],
  ['plain.other', `${AT}/apps/plain has a field \`value\`, which hides its other fields`],
  ['nested.a.c', `${AT}/apps/nested has no field a.c`],
  ['deleted', `no secret at ${AT}/apps/shop/deleted or ${AT}/apps/deleted`],
  ['shared', `no secret at ${AT}/apps/shop/shared or ${AT}/apps/shared`],
])('with a token that can read no value, ((%s)) gives %s', async (name, reason) => {
  expect(await reasonFor(name)).toBe(reason);
});

test("web's own lookup settings are followed", async () => {
  expect(await reasonFor('shared', { CONCOURSE_VAULT_SHARED_PATH: 'common' })).toBeUndefined();
  expect(await reasonFor('db.port', { CONCOURSE_VAULT_LOOKUP_TEMPLATES: '/{{.Team}}/{{.Secret}}' })).toBeUndefined();
});

test("a var cannot make the plan ask about the install's own secrets", async () => {
  expect(await reasonFor('"../../../web"', {}, '7.14')).toBe('no secret at a path that Concourse may read');
});
