import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { newPrivateKey, publicKeyOf } from '../../src/keys/key-pair.js';
import { waitFor } from '../../src/support/wait.js';
import { deployCi, scratch, start, writeFiles } from '../support/cli.js';
import { BOOTSTRAP, configText, merged } from '../support/config.js';
import { startIdentityProvider } from '../support/nomad-identity.js';
import { startOpenBao } from '../support/openbao.js';
import { passOn, standIn } from '../support/stand-in.js';

let bao;
let nomad;
let hostKey;

beforeAll(async () => {
  [bao, nomad, hostKey] = await Promise.all([startOpenBao(), startIdentityProvider(), newPrivateKey(2048)]);
});

afterAll(async () => {
  nomad.stop();
  await bao.stop();
});

/** An install with mounts of its own, so that tests can share the server. */
function install(name, settings = {}, env = {}) {
  const base = { name, ...BOOTSTRAP, vault: { mount: `${name}-kv`, prefix: 'ci', auth_path: `${name}-jwt` } };
  const directory = scratch();
  const configure = (changes) => writeFiles(directory, { 'deploy-ci.yml': configText(merged(base, changes)) });
  configure(settings);
  const run = (command, ...args) =>
    deployCi([command, '--only', 'vault', ...args], {
      cwd: directory,
      env: { ...bao.env, NOMAD_ADDR: nomad.address, ...env },
    });
  const api = (method, path, body = undefined, options = {}) =>
    bao.api(method, `${name}-kv/${path.replace('/', '/ci/')}`, body, options);
  return {
    directory,
    configure,
    run,
    api,
    secret: async (path) => (await api('GET', `data/${path}`)).data?.data,
    async apply(...args) {
      const result = await run('apply', ...args);
      expect(result.code, result.stderr).toBe(0);
      return result;
    },
    /** Mounts KV and puts `web` there with its keys, which are slow to make. */
    async seed(secrets = {}) {
      await bao.api('POST', `sys/mounts/${name}-kv`, {
        type: 'kv',
        options: { version: '2' },
        description: 'the site',
      });
      for (const [path, data] of Object.entries(
        merged({ web: { tsa_host_key: hostKey, session_signing_key: hostKey } }, secrets),
      )) {
        await waitFor(20, async () => (await api('POST', `data/${path}`, { data })).status === 200, 50);
      }
    },
    login: async (role, identity) =>
      (await bao.api('POST', `auth/${name}-jwt/login`, { role: `${name}-${role}`, jwt: nomad.identityOf(identity) }))
        .auth?.client_token,
  };
}

test('on an empty Vault, plan changes nothing, two applies at once agree, and a third has nothing to do', async () => {
  const site = install('fresh');
  const plan = await site.run('plan', '--json');
  expect(plan.code).toBe(2);
  expect(JSON.parse(plan.stdout).changes.map(({ kind }) => kind)).toEqual(
    expect.arrayContaining(['KV mount', 'auth mount', 'secret', 'policy', 'role']),
  );
  expect((await bao.api('GET', 'sys/mounts')).data).not.toHaveProperty('fresh-kv/');

  const outputs = await Promise.all([site.apply('--yes'), site.apply('--yes')]);
  const web = await site.secret('web');
  for (const path of ['web', 'db', 'db-root', 'tsa', 'bootstrap'])
    expect((await site.api('GET', `data/${path}`)).data.metadata.version, path).toBe(1);
  expect((await site.secret('tsa')).public_key).toBe(publicKeyOf(web.tsa_host_key));
  expect(await site.secret('pipelines/main/bootstrap2/automation')).toEqual(await site.secret('bootstrap'));
  expect(web.encryption_key).toHaveLength(32);
  const random = [
    web.local_user_pass,
    web.client_secret,
    web.tsa_client_secret,
    web.encryption_key,
    web.session_signing_key,
    web.tsa_host_key,
  ];
  expect(new Set(random).size).toBe(6);

  expect(await site.run('plan')).toMatchObject({ code: 0, stdout: 'No changes.\n' });
  const files = readdirSync(site.directory, { recursive: true }).filter((path) => path.includes('.'));
  const written = JSON.stringify([outputs, files.map((path) => readFileSync(join(site.directory, path), 'utf8'))]);
  expect([...random.slice(0, 4), 'PRIVATE KEY', bao.token].filter((secret) => written.includes(secret))).toEqual([]);
});

test('an apply that is cut off after any write completes when run again', async () => {
  let allowed = 0;
  const flaky = await standIn(async (request) => {
    const reply = await passOn(bao.address, request);
    return request.method !== 'GET' && reply[0] < 300 && --allowed < 0 ? [502] : reply;
  });
  const site = install('cut', {}, { VAULT_ADDR: flaky.address });
  await site.seed();
  let runs = 0;
  while ((await site.run('apply')).code !== 0) expect(++runs).toBeLessThan(30);
  expect(runs).toBeGreaterThan(15);
  expect((await site.run('plan')).code).toBe(0);
  expect(await site.login('web', { job: 'cut-web', task: 'web' })).toBeTruthy();
});

// Nomad logs in through Vault's Go client, and `bao` through its fork of that client.
test("with agent/worker-client.env, a worker's login waits for a sealed Vault, and without it the login fails", async () => {
  const site = install('patient');
  await site.seed();
  await site.apply();
  const file = readFileSync(join(site.directory, 'agent/worker-client.env'), 'utf8');
  const variables = Object.fromEntries([...file.matchAll(/^(\w+)=(.*)$/gm)].map(([, name, value]) => [name, value]));
  const jwt = nomad.identityOf({ job: 'patient-worker-default', task: 'worker', node: 'node-a' });
  const login = (env) =>
    start('bao', ['write', 'auth/patient-jwt/login', 'role=patient-worker-default', `jwt=${jwt}`], {
      env: { VAULT_ADDR: bao.address, ...env },
    }).done;
  await bao.api('PUT', 'sys/seal');
  const patient = login(variables);
  // Twice, so that the other login has outlasted the client's usual retries.
  const hasty = [await login({}), await login({})];
  await bao.api('PUT', 'sys/unseal', { key: bao.unsealKey });
  expect(hasty.map(({ stderr }) => stderr)).toEqual(Array(2).fill(expect.stringContaining('Vault is sealed')));
  expect(await patient).toMatchObject({ code: 0, stdout: expect.stringContaining('patient-worker-default') });
  const job = readFileSync(join(site.directory, 'jobs/worker-default.nomad.hcl'), 'utf8');
  expect([variables.VAULT_CLIENT_TIMEOUT, job.match(/ttl += .*/g)]).toEqual(['129600s', Array(2).fill('ttl  = "72h"')]);
});

test('identities get what their task needs, and no more', async () => {
  const site = install('trust', { workers: { default: {}, other: {} } });
  await site.seed({
    'workers/old-host': { private_key: 'from the 2021 recipe' },
    'pipelines/main/word': { value: 'sesame' },
  });
  await site.apply();
  const job = 'trust-worker-default';
  const keyTask = (node) => site.login('worker-default-key', { job, task: 'create-key', node });
  const [a, b] = [await keyTask('node-a'), await keyTask('node-b')];
  for (const [token, node] of [
    [a, 'node-a'],
    [b, 'node-b'],
  ]) {
    const args = [
      'worker-key',
      '--pool',
      'default',
      '--node-id',
      node,
      '--mount',
      'trust-kv',
      '--prefix',
      'ci',
      '--bits',
      '2048',
    ];
    expect((await deployCi(args, { env: { ...bao.env, VAULT_TOKEN: token } })).stdout).toContain('created');
  }
  const web = await site.login('web', { job: 'trust-web', task: 'web' });
  const tokens = {
    keyTask: a,
    worker: await site.login('worker-default', { job, task: 'worker', node: 'node-a' }),
    otherPool: await site.login('worker-other', { job: 'trust-worker-other', task: 'worker', node: 'node-a' }),
    web,
    lookups: (await bao.api('POST', 'auth/token/create/trust-pipelines', {}, { token: web })).auth.client_token,
    db: await site.login('db', { job: 'trust-db', task: 'postgres' }),
    bootstrap: await site.login('bootstrap', { job: 'trust-web', task: 'bootstrap' }),
  };
  const paths = ['web', 'db', 'db-root', 'tsa', 'bootstrap', 'pipelines/main/word', 'workers/old-host'];
  for (const half of ['workers', 'worker-keys']) paths.push(`${half}/default/node-a`, `${half}/default/node-b`);
  const readable = {};
  for (const [who, token] of Object.entries(tokens)) {
    readable[who] = [];
    for (const path of paths) {
      if ((await site.api('GET', `data/${path}`, undefined, { token })).status === 200) readable[who].push(path);
      expect((await site.api('POST', `data/${path}`, { data: {} }, { token })).status, `${who} writes ${path}`).toBe(
        403,
      );
      expect((await site.api('DELETE', `data/${path}`, undefined, { token })).status, `${who} deletes ${path}`).toBe(
        403,
      );
    }
    expect((await site.api('LIST', 'metadata/worker-keys/default', undefined, { token })).status).toBe(403);
  }
  expect(readable).toEqual({
    keyTask: ['workers/default/node-a', 'worker-keys/default/node-a'],
    worker: ['tsa', 'worker-keys/default/node-a'],
    otherPool: ['tsa'],
    web: ['web', 'db', 'bootstrap', 'workers/default/node-a', 'workers/default/node-b'],
    lookups: ['pipelines/main/word'],
    db: ['db', 'db-root'],
    bootstrap: ['bootstrap'],
  });
  expect((await site.api('POST', 'data/workers/default/node-c', { data: {} }, { token: a })).status).toBe(403);
  expect((await site.api('LIST', 'metadata/workers/default', undefined, { token: web })).data.keys).toEqual([
    'node-a',
    'node-b',
  ]);

  const right = { job, task: 'create-key', node: 'node-a' };
  for (const wrong of [
    { node: undefined },
    { job: 'other' },
    { task: 'worker' },
    { namespace: 'other' },
    { audience: 'other' },
  ]) {
    expect(await site.login('worker-default-key', { ...right, ...wrong }), JSON.stringify(wrong)).toBeUndefined();
  }
});

test('without a node claim, plan says what follows, and keys are still per node', async () => {
  const site = install('shared', { vault: { node_claim: false } });
  await site.seed();
  expect((await site.apply()).stderr).toContain('can read the keys of its entire pool');
  const token = await site.login('worker-default-key', { job: 'shared-worker-default', task: 'create-key' });
  const create = async (path) => (await site.api('POST', `data/${path}`, { data: {} }, { token })).status;
  expect([
    await create('workers/default/a'),
    await create('workers/default/a'),
    await create('workers/other/a'),
  ]).toEqual([200, 403, 403]);
});

test("the 2021 recipe's secrets are kept, and the site's mounts are left alone", async () => {
  const site = install('recipe');
  // As `concourse generate-key` labels it.
  const web = {
    tsa_host_key: hostKey.replaceAll('RSA PRIVATE', 'PRIVATE'),
    local_user_name: 'ops',
    local_user_pass: 'p#"$\\:',
    own: 'kept',
  };
  const db = { user: 'ci', password: 'old', database: 'atc', root_user: 'root', root_password: 'older' };
  await site.seed({ web, db, 'workers/host1': { public_key: 'k' } });
  await bao.api('POST', 'sys/auth/recipe-jwt', { type: 'jwt' });
  const { stderr } = await site.apply();
  expect(await site.secret('web')).toMatchObject({ ...web, encryption_key: expect.any(String) });
  expect(await site.secret('db')).toEqual(db);
  expect(await site.secret('db-root')).toEqual({ root_user: 'root', root_password: 'older' });
  expect(await site.secret('tsa')).toEqual({ public_key: publicKeyOf(hostKey) });
  expect(stderr).toMatch(
    /contains the superuser's password[\s\S]*keys that belong to no pool, so web does not authorise them: host1/,
  );
  expect((await bao.api('GET', 'auth/recipe-jwt/config')).status).toBe(404);
  expect((await bao.api('GET', 'sys/mounts')).data['recipe-kv/'].description).toBe('the site');
});

test("drift and a departed pool need --yes; destroy keeps secrets and other installs' policies", async () => {
  const [site, neighbour] = [install('drift', { workers: { a: {}, b: {} } }), install('drift-two')];
  for (const each of [site, neighbour]) await each.seed().then(() => each.apply());
  await bao.api('POST', 'sys/policies/acl/drift-web', { policy: 'path "*" { capabilities = ["read"] }' });
  site.configure({ workers: { a: {} } });
  const refused = await site.run('apply');
  expect(refused.code).toBe(1);
  expect(refused.stderr).toMatch(
    /~ policy drift-web\n +- path "\*"[\s\S]*- role auth\/drift-jwt\/role\/drift-worker-b\n[\s\S]*Add --yes/,
  );
  await site.apply('--yes');
  expect((await site.run('plan')).code).toBe(0);

  expect((await site.run('destroy', '--yes')).stdout).toContain('Kept the secrets and the database.');
  const policies = (await bao.api('LIST', 'sys/policies/acl')).data.keys.filter((name) => name.startsWith('drift'));
  expect(policies).toEqual(Array(6).fill(expect.stringMatching(/^drift-two-/)));
  expect((await bao.api('LIST', 'auth/drift-jwt/role')).status).toBe(404);
  expect(await site.secret('web')).toBeDefined();
});

test('the generated policies and roles work with the stock command', async () => {
  const site = install('stock');
  await bao.api('POST', 'sys/auth/stock-jwt', { type: 'jwt' });
  site.configure({ vault: { auth_accessor: (await bao.api('GET', 'sys/auth')).data['stock-jwt/'].accessor } });
  await deployCi(['generate'], { cwd: site.directory });
  const stock = (...args) =>
    expect(
      spawnSync('bao', args, {
        cwd: site.directory,
        env: { ...process.env, BAO_ADDR: bao.address, BAO_TOKEN: bao.token },
      }).status,
    ).toBe(0);
  stock('policy', 'write', 'stock-worker-default', 'policies/stock-worker-default.hcl');
  stock('write', 'auth/stock-jwt/role/stock-worker-default', '@policies/roles/stock-worker-default.json');
  expect((await site.run('plan')).stdout).not.toMatch(/stock-worker-default$/m);
});

describe('apply stops before any change', () => {
  test.each([
    [
      'deleted',
      (site) => site.seed().then(() => site.api('DELETE', 'data/web')),
      'vault kv undelete -versions=1 deleted-kv/ci/web',
    ],
    [
      'comma',
      (site) => site.seed({ web: { local_user_pass: 'hunter,2' } }),
      'local_user_pass in comma-kv/ci/web must contain no comma',
    ],
    ['ed25519', (site) => site.seed({ web: { tsa_host_key: 'hunter' } }), 'must be an RSA key'],
    ['old-kv', () => bao.api('POST', 'sys/mounts/old-kv-kv', { type: 'kv' }), 'is not a KV version 2 mount'],
    [
      'accessor',
      (site) => site.configure({ vault: { auth_accessor: 'auth_jwt_0' } }),
      'vault.auth_accessor is auth_jwt_0',
    ],
    [
      'edited',
      (site) => writeFiles(site.directory, { 'jobs/web.nomad.hcl': 'mine' }),
      'edited by hand, or deploy-ci did not write them:\n  jobs/web.nomad.hcl',
    ],
  ])('%s', async (name, prepare, message) => {
    const site = install(name);
    await prepare(site);
    const { code, stderr } = await site.run('apply', '--yes');
    expect([code, stderr]).toEqual([1, expect.stringContaining(message)]);
    expect(stderr).not.toContain('hunter');
    expect((await bao.api('GET', `sys/policies/acl/${name}-web`)).status).toBe(404);
  });

  test('a token that is refused', async () => {
    const { stderr } = await install('denied', {}, { VAULT_TOKEN: 'wrong-token', DEBUG: 'node-vault' }).run('apply');
    expect(stderr).toBe(
      `error: Vault at ${bao.address} refused to read sys/mounts: permission denied\nCheck that VAULT_TOKEN is valid and that its policies cover this path.\n`,
    );
  });
});
