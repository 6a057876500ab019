import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { findMissingVars } from '../../src/bootstrap/plan/vars.js';
import { planDestroy } from '../../src/deploy/destroy.js';
import { planDeployment } from '../../src/deploy/plan.js';
import { VAULT_CHECKS } from '../../src/doctor/vault.js';
import { credentialSettings } from '../../src/generate/jobs/web-settings.js';
import { wiringOf } from '../../src/install/identity.js';
import { openInstall } from '../../src/install/open.js';
import { newPrivateKey } from '../../src/keys/key-pair.js';
import * as layout from '../../src/model/vault-layout.js';
import { performAll } from '../../src/operation/change.js';
import { waitFor } from '../../src/support/wait.js';
import { BOOTSTRAP, configWith, merged } from '../support/config.js';
import { startOpenBao } from '../support/openbao.js';

let bao;
let key;
let count = 0;

beforeAll(async () => {
  [bao, key] = await Promise.all([startOpenBao(), newPrivateKey(2048)]);
});

afterAll(() => bao.stop());

const mount = (path, version) => bao.api('POST', `sys/mounts/${path}`, { type: 'kv', options: { version } });
const write = (path, body) => waitFor(20, async () => (await bao.api('POST', path, body)).status < 300, 50);

/** An install in the folder `ci` of a mount of its own. */
async function newSite() {
  const name = `site${++count}`;
  const put = (path, data) => write(`${name}/data/ci/${path}`, { data });
  await mount(name, '2');
  await put('web', { tsa_host_key: key, session_signing_key: key });
  const base = { name, ...BOOTSTRAP, nomad: { version: '1.6.5' }, vault: { mount: name, prefix: 'ci' } };
  const open = (settings = {}) => openInstall(configWith(merged(base, settings)), bao.env, () => {});
  const plan = (settings) => planDeployment(open(settings), { only: 'vault' });
  return {
    name,
    put,
    open,
    plan,
    secret: async (path) => (await bao.api('GET', `${name}/data/ci/${path}`)).data?.data,
    apply: async (settings) => performAll((await plan(settings)).steps, () => {}),
    destroy: async (settings) =>
      performAll((await planDestroy(open(settings), { only: 'vault', deleteSecrets: true })).steps, () => {}),
    /** Reads with a token that has one of the install's policies. */
    async readerAs(policy) {
      const { auth } = await bao.api('POST', 'auth/token/create', { policies: [`${name}-${policy}`] });
      const headers = { 'X-Vault-Token': auth.client_token };
      return async (path) => (await fetch(`${bao.address}/v1/${path}`, { headers })).status;
    },
  };
}

describe('web.users', () => {
  const web = { users: ['Jane+ci@example.com', 'shipper'] };

  test('a password is made once, one that is there is kept, and a deleted one is made again', async () => {
    const site = await newSite();
    await site.put('local-users/shipper', { password: 'their own' });
    await site.apply({ web });
    const made = await site.secret('local-users/jane+ci@example.com');
    expect(made.password).toHaveLength(32);
    expect(await site.secret('local-users/shipper')).toEqual({ password: 'their own' });
    expect((await site.plan({ web })).steps).toEqual([]);
    expect(await (await site.readerAs('web'))(`${site.name}/data/ci/local-users/jane+ci@example.com`)).toBe(200);
    await bao.api('DELETE', `${site.name}/data/ci/local-users/shipper`);
    await site.apply({ web });
    expect((await site.secret('local-users/shipper')).password).toHaveLength(32);
  });

  test('the password of a removed user stays, with a warning, until destroy', async () => {
    const site = await newSite();
    await site.apply({ web });
    await site.apply();
    expect((await site.plan()).warnings.join()).toContain(
      'ci/local-users/shipper is the password of a user who is not',
    );
    await site.destroy();
    expect(await site.secret('local-users/shipper')).toBeUndefined();
  });

  test("the names of our own users are refused, as Vault has them, and so is a password's comma", async () => {
    const site = await newSite();
    const withUser = (user) => site.plan({ web: { users: [user] } });
    for (const user of ['Admin', 'bootstrap-robot']) await expect(withUser(user)).rejects.toThrow('own users');
    await site.put('web', { ...(await site.secret('web')), local_user_name: 'ops' });
    await expect(withUser('ops')).rejects.toThrow('own users');
    expect((await withUser('admin')).steps).not.toEqual([]);
    await site.put('local-users/a', { password: 'x,y' });
    await expect(withUser('a')).rejects.toThrow('must contain no comma');
  });
});

describe('vault.vars_path', () => {
  test.each([
    ['old1', '1', 'old1', 'old1'],
    ['old2', '1', 'old2/concourse', 'old2/concourse'],
    ['old3', '2', 'old3', 'old3/data'],
    ['org/old4', '2', '/org/old4/a/b/', 'org/old4/data/a/b'],
  ])('the mount %s of version %s serves %s, and keeps its secrets', async (name, version, vars_path, api) => {
    const site = await newSite();
    const settings = { vault: { vars_path } };
    await mount(name, version);
    const body = (data) => (version === '2' ? { data } : data);
    await write(`${api}/apps/db`, body({ user: 'x' }));
    await write(`${api}/gone/word`, body({ value: 'x' }));
    await site.apply(settings);
    expect((await site.plan(settings)).steps).toEqual([]);

    const read = await site.readerAs('pipelines');
    const paths = ['apps/db', 'main/bootstrap2/automation', 'apps/missing'].map((path) => `${api}/${path}`);
    expect(await Promise.all([...paths, `${site.name}/data/ci/web`].map(read))).toEqual([200, 200, 404, 403]);

    const install = site.open(settings);
    const { config, store } = install;
    const vars = ['user', 'port'].map((field) => ({ name: `db.${field}`, path: 'db', fields: [field], usedBy: [] }));
    expect(await findMissingVars(config, store, [{ ref: { team_name: 'apps', name: 'shop' }, vars }])).toMatchObject([
      { reason: `${config.vault.vars_path}/apps/db has no field port` },
    ]);
    const concourse = async () => ({ teams: async () => [{ name: 'main' }, { name: 'apps' }] });
    expect((await VAULT_CHECKS['var-folders']({ install, config, concourse })).details).toEqual([
      `${config.vault.vars_path}/gone/`,
    ]);

    await site.destroy(settings);
    expect(await Promise.all(paths.map(async (path) => (await bao.api('GET', path)).status))).toEqual([200, 404, 404]);
  });

  test.each([
    ['is', '/ci', 'ci/'],
    ['contains', '', ''],
    ['lies inside', '/ci/vars', 'ci/vars/'],
  ])('where it %s our prefix, lookups read vars and none of our secrets', async (_, suffix, folder) => {
    const site = await newSite();
    const settings = { vault: { vars_path: site.name + suffix } };
    const named = Object.values(layout).filter((value) => typeof value === 'string' && /^[a-z-]+$/.test(value));
    const isFolder = (name) => layout.OWN_PATHS.includes(`${name}/*`);
    const ours = [
      ...named.filter((name) => !isFolder(name) && ![layout.AUTOMATION_VAR, layout.REGISTRY_VAR].includes(name)),
      ...Object.keys(layout.SECRETS),
      ...[layout.privateKeyPath('a', 'n'), layout.publicKeyPath('a', 'n'), layout.AUTOMATION_VAR_PATH],
      ...[layout.connectorSecret('oidc'), layout.userSecret('a'), layout.poolEnvSecret('a')],
    ];
    await write(`${site.name}/data/${folder}web/word`, { data: { value: 'of a team named web' } });
    await site.apply(settings);
    const read = await site.readerAs('pipelines');
    expect(await read(`${site.name}/data/${folder}web/word`)).toBe(200);
    expect(await read(`${site.name}/data/${folder}main/bootstrap2/automation`)).toBe(200);
    for (const path of ours) expect(await read(`${site.name}/data/ci/${path}`), path).toBe(403);

    const install = site.open(settings);
    const concourse = async () => ({ teams: async () => [{ name: 'main' }, { name: 'web' }] });
    await site.put('worker-keys/default/node', { private_key: 'x' });
    expect((await VAULT_CHECKS['var-folders']({ install, config: install.config, concourse })).status).toBe('pass');
  });

  test("destroy leaves a team's vars in a folder that has the name of one of ours", async () => {
    const site = await newSite();
    await site.put('workers/token', { value: 'x' });
    await site.put('workers/default/node', { public_key: 'x' });
    await site.destroy({ vault: { vars_path: `${site.name}/ci` } });
    expect([await site.secret('workers/token'), await site.secret('workers/default/node')]).toEqual([
      { value: 'x' },
      undefined,
    ]);
  });

  test("another install's copy is neither replaced nor removed", async () => {
    const [first, second] = [await newSite(), await newSite()];
    const settings = { vault: { vars_path: 'common' } };
    await mount('common', '1');
    await first.apply(settings);
    await expect(second.plan(settings)).rejects.toThrow('that secret does not belong to this install');
    await second.destroy(settings);
    expect((await bao.api('GET', 'common/main/bootstrap2/automation')).data).toMatchObject(
      await first.secret('bootstrap'),
    );
  });

  test("the bootstrap's copies go where the site's own templates look, and never in a shared folder", async () => {
    const site = await newSite();
    const env = { CONCOURSE_VAULT_LOOKUP_TEMPLATES: '/common/{{.Secret}},/teams/{{.Team}}/{{.Secret}}' };
    await site.apply({ vault: { vars_path: `${site.name}/ci/vars` }, web: { env } });
    expect(await site.secret('vars/teams/main/automation')).toMatchObject(await site.secret('bootstrap'));
  });

  test('a missing mount is refused, and vars that are left behind are named', async () => {
    const site = await newSite();
    await expect(site.plan({ vault: { vars_path: 'nowhere/ci' } })).rejects.toThrow('cannot see a KV mount there');
    await site.apply();
    await site.put('pipelines/apps/word', { value: 'x' });
    const { warnings } = await site.plan({ vault: { vars_path: `${site.name}/data/ci` } });
    expect(warnings.join()).toMatch(/contains 1 var that Concourse does not read.*has "data" after/);
  });

  test.each([undefined, 'old/ci'])("with %s, web's job tells where the install's secrets are", (vars_path) => {
    const Env = credentialSettings(configWith({ vault: { vars_path } }));
    expect(wiringOf({ TaskGroups: [{ Tasks: [{ Name: 'web', Env }] }] }).vaultPath).toBe('kv/concourse');
  });
});

test("the registry's login is copied for both phases, and follows a change", async () => {
  const site = await newSite();
  const settings = { registry: { login: true } };
  await expect(site.plan(settings)).rejects.toThrow('ci/registry in Vault has no text in username, password');
  for (const password of ['first', 'second']) {
    await site.put('registry', { username: 'ci', password: `${password}\n` });
    if (password === 'second') {
      const install = site.open(settings);
      const found = await VAULT_CHECKS.secrets({ install, config: install.config, requireInstalled: () => {} });
      expect(found).toMatchObject({ status: 'fail', summary: 'secrets are missing or out of date' });
    }
    await site.apply(settings);
    for (const phase of ['bootstrap', 'bootstrap2'])
      expect(await site.secret(`pipelines/main/${phase}/deploy-ci-registry`)).toEqual({ username: 'ci', password });
  }
});

test.each([
  [{ workers: { big: { secret_env: ['KEY'] } } }, {}, 'ci/worker-env/big in Vault has no text in KEY'],
  [
    { web: { secret_files: ['CONCOURSE_CONFIG_RBAC'] } },
    {},
    'ci/web-files in Vault has no text in CONCOURSE_CONFIG_RBAC',
  ],
  [
    { web: { secret_files: ['CONCOURSE_POSTGRES_CLIENT_CERT', 'CONCOURSE_POSTGRES_CLIENT_KEY'] } },
    { 'web-files': { CONCOURSE_POSTGRES_CLIENT_CERT: 'cert.pem', CONCOURSE_POSTGRES_CLIENT_KEY: 'key.pem' } },
    'that is not a PEM certificate',
  ],
  [
    { registry: { mirror: 'https://mirror.example.com', mirror_login: true } },
    { 'registry-mirror': { username: 'a', password: 'x((y))' } },
    'would take for a ((var))',
  ],
])('with %j, plan refuses what Vault has', async (settings, secrets, message) => {
  const site = await newSite();
  for (const [path, data] of Object.entries(secrets)) await site.put(path, data);
  await expect(site.plan(settings)).rejects.toThrow(message);
});

test('a policy keeps the paths that running tasks read until the jobs have changed', async () => {
  const site = await newSite();
  await site.apply({ web: { users: ['old'] } });
  const read = await site.readerAs('web');
  const reads = () => Promise.all(['old', 'new'].map((user) => read(`${site.name}/data/ci/local-users/${user}`)));
  const settings = { web: { users: ['new'] } };
  await performAll((await site.plan(settings)).upTo.web, () => {});
  expect(await reads()).toEqual([200, 200]);
  const rest = await site.plan(settings);
  expect(rest.upTo.web).toEqual([]);
  await performAll(rest.steps, () => {});
  expect(await reads()).toEqual([403, 200]);
});
