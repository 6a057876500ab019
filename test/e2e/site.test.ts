import { afterAll, beforeAll, expect, test } from 'vitest';
import { privateCa } from '../support/certificates.js';
import { scratch, start, writeFiles } from '../support/cli.js';
import { scriptPipeline } from './cluster/concourse.js';
import { REGISTRY, until, WORK } from './cluster/host.js';
import { EXTERNAL_URL, holdCluster, startCluster } from './cluster/index.js';

// A site that moves in: its vars are in a KV version 1 mount, and it has local users and an RBAC file.

const RBAC = '# {{ env "HOME" }} ${HOME} $${x} %{y} e\u0301 😀\nowner:\n  - PausePipeline\n';
const MAIN_TEAM = `roles:
  - name: member
    local: {users: [Ship.It@example.com]}
  - name: viewer
    local: {users: [watcher]}
    github: {teams: ["acme:читатели 😀"]}
`;
const OWN_PASSWORD = 'kept: "#$\\';

let cluster;

const siteVar = async (path) => (await cluster.vault.api('GET', `concourse/${path}`)).data;
const web = async () => (await cluster.nomad.running('concourse-web'))[0];
const mainTeam = async () => (await cluster.concourse.teams()).find(({ name }) => name === 'main').auth;

async function signIn(user, password) {
  const env = { PATH: process.env.PATH, HOME: scratch() };
  const fly = (...args) => start('fly', ['--target', 'ci', ...args], { env }).done;
  const { code } = await fly('login', '--concourse-url', EXTERNAL_URL, '--username', user, `--password=${password}`);
  return code === 0 ? fly : undefined;
}

const asShipper = async () =>
  signIn('Ship.It@example.com', (await cluster.secret('local-users/ship.it@example.com')).password);

async function logOf(name, params, team = 'main') {
  await cluster.concourse.setPipeline(name, scriptPipeline('echo "$WORD" | tr a-z A-Z', params), team);
  return (await cluster.concourse.build(`${name}/run`, team)).log;
}

beforeAll(async () => {
  cluster = await startCluster({ clients: 1, bootstrap: true });
  const { api } = cluster.vault;
  await api('POST', 'sys/mounts/kv', { type: 'kv', options: { version: '2' } });
  await api('POST', 'sys/mounts/concourse', { type: 'kv' });
  await api('POST', 'concourse/main/word', { value: 'from-the-old-mount' });
  const client = privateCa(WORK).issue('web');
  await until('the mount', async () => {
    await cluster.putSecret('local-users/watcher', { password: `${OWN_PASSWORD}\n` });
    return cluster.secret('local-users/watcher');
  });
  await cluster.putSecret('worker-env/default', { no_proxy: 'first.example.com' });
  await cluster.putSecret('web-files', {
    CONCOURSE_VAULT_CLIENT_KEY: client.private_key,
    CONCOURSE_BASE_RESOURCE_TYPE_DEFAULTS: `registry-image: {repository: "${REGISTRY}/busybox"}`,
  });
  cluster.configure({
    vault: { vars_path: '/concourse' },
    web: {
      users: ['Ship.It@example.com', 'watcher'],
      main_team_file: true,
      auth: { github: { client_id: 'c', main_team: { teams: ['acme:admins'] } } },
      files: { CONCOURSE_CONFIG_RBAC: 'rbac.yml', CONCOURSE_VAULT_CLIENT_CERT: 'certs/web.pem' },
      secret_files: ['CONCOURSE_VAULT_CLIENT_KEY', 'CONCOURSE_BASE_RESOURCE_TYPE_DEFAULTS'],
    },
    workers: { default: { secret_env: ['no_proxy'] } },
  });
  await cluster.putSecret('auth/github', { client_secret: 'unused' });
  // The bootstrap's checkout lacks the certificate, and must not need it.
  writeFiles(cluster.repository.directory, { 'certs/web.pem': client.certificate, 'certs/.gitignore': '*' });
  await cluster.repository.push({
    'rbac.yml': RBAC,
    'teams/main.yml': MAIN_TEAM,
    'teams/apps.yml': 'roles: [{name: owner, local: {users: [watcher]}}]',
  });
  await cluster.deployCi('apply', '--yes');
});

afterAll(holdCluster);

const ROLES = {
  owner: { users: ['local:admin', 'local:bootstrap-robot'], groups: ['github:acme:admins'] },
  member: { users: ['local:ship.it@example.com'], groups: [] },
  viewer: { users: ['local:watcher'], groups: ['github:acme:читатели 😀'] },
};

test('main has the roles of its file, and keeps its other owners', async () => {
  expect(await mainTeam()).toEqual(ROLES);
});

test('a local user has its role on main, as the RBAC file narrows it', async () => {
  const [shipper, watcher] = [await asShipper(), await signIn('watcher', OWN_PASSWORD)];
  writeFiles(WORK, { 'shipped.yml': scriptPipeline('true') });
  const set = ['set-pipeline', '--non-interactive', '--pipeline', 'shipped', '--config', `${WORK}/shipped.yml`];
  expect((await watcher(...set)).stderr).toMatch(/forbidden/i);
  expect((await shipper(...set)).code).toBe(0);
  expect((await shipper('unpause-pipeline', '--pipeline', 'shipped')).code).toBe(0);
  // By default, a member may.
  expect((await shipper('pause-pipeline', '--pipeline', 'shipped')).stderr).toMatch(/forbidden/i);
  expect(await cluster.exec(await web(), 'web', 'cat', '/local/files/CONCOURSE_CONFIG_RBAC')).toBe(RBAC.trim());
});

test("a var comes from the site's own mount, and the bootstrap works from there", async () => {
  expect(await logOf('old-var', { WORD: '((word))' })).toContain('FROM-THE-OLD-MOUNT');
  await until('the team from git', async () => (await cluster.concourse.teams()).some(({ name }) => name === 'apps'));
});

test('a file from Vault takes effect, and only its owner can read a key', async () => {
  const text = JSON.parse(scriptPipeline('true'));
  text.jobs[0].plan[0].config.image_resource.source = { tag: 'latest' };
  await cluster.concourse.setPipeline('defaults', JSON.stringify(text));
  expect((await cluster.concourse.build('defaults/run')).status).toBe('succeeded');
  const key = '/secrets/files/CONCOURSE_VAULT_CLIENT_KEY';
  expect(await cluster.exec(await web(), 'web', 'stat', '--format=%a', key)).toBe('600');
});

test('rotating our two passwords restarts web, which keeps the users and the roles', async () => {
  const before = await siteVar('main/bootstrap2/automation');
  await cluster.deployCi('rotate', 'admin-password', '--yes');
  await cluster.deployCi('rotate', 'automation-password', '--yes');
  expect(await asShipper()).toBeDefined();
  expect(await mainTeam()).toEqual(ROLES);
  const { username, password } = await siteVar('main/bootstrap2/automation');
  expect(password).not.toBe(before.password);
  expect(await signIn(username, password)).toBeDefined();
});

test("a pool's secret_env reaches its worker, and an update brings a new value without losing a build", async () => {
  const values = async () => (await cluster.concourse.runningWorkers()).map(({ no_proxy }) => no_proxy);
  await until('the worker', async () => (await values()).length > 0);
  expect(await values()).toEqual(['first.example.com']);
  await cluster.concourse.setPipeline('slow', scriptPipeline('echo begun; sleep 15'));
  const build = await cluster.concourse.startBuild('slow/run');
  await build.shows('begun');
  await cluster.putSecret('worker-env/default', { no_proxy: 'second.example.com' });
  cluster.configure({ workers: { default: { env: { SECRETS_CHANGED: '1' } } } });
  await cluster.deployCi('apply', '--yes');
  expect((await build.finished()).status).toBe('succeeded');
  expect(await values()).toEqual(['second.example.com']);
});

test("with the vars beside the install's own secrets, no lookup reads those", async () => {
  await cluster.putSecret('main/word', { value: 'from-the-prefix' });
  const templates = '/{{.Team}}/{{.Pipeline}}/{{.Secret}},/{{.Team}}/{{.Secret}},/{{.Secret}}';
  writeFiles(cluster.repository.directory, { 'teams/main.yml': 'roles: []' });
  cluster.configure({
    vault: { vars_path: 'kv/concourse' },
    web: { users: ['watcher'], env: { CONCOURSE_VAULT_LOOKUP_TEMPLATES: templates } },
  });
  await cluster.deployCi('apply', '--yes');
  expect(await logOf('new-var', { WORD: '((word))' })).toContain('FROM-THE-PREFIX');
  expect(await logOf('own-key', { WORD: '((web.local_user_name))' })).toMatch(/permission denied/);
});

test('a removed user cannot sign in, and plan then has nothing to change', async () => {
  expect(await asShipper()).toBeUndefined();
  expect(await mainTeam()).toEqual({ owner: ROLES.owner });
  const { code, stdout, stderr } = await cluster.attempt('plan');
  expect(stdout + stderr).toContain(
    'local-users/ship.it@example.com is the password of a user who is not in web.users',
  );
  expect(code).toBe(0);
});
