import { afterAll, beforeAll, expect, test } from 'vitest';
import { writeFiles } from '../support/cli.js';
import { docker, PRIVATE_REGISTRY, REGISTRY, run, startRegistry, until, WORK } from './cluster/host.js';
import { holdCluster, startCluster } from './cluster/index.js';

const LOGIN = { username: 'robot$ci', password: 'pull-Secret "#\\ ${x} {{y}} é' };
const MIRROR_LOGIN = { username: 'mirror', password: 'mirror-Secret "#\\: é' };

const IMAGE = `${PRIVATE_REGISTRY}/deploy-ci:e2e`;
const POSTGRES = `${PRIVATE_REGISTRY}/postgres:17`;
const CONCOURSE = `${PRIVATE_REGISTRY}/concourse:8.2.5`;

let cluster;

/** With a Docker config of its own, which Nomad's clients do not read. */
async function publish(source, name) {
  await docker('tag', source, name);
  await docker('--config', `${WORK}/publisher`, 'push', name);
  await docker('rmi', name, source);
}

async function startPrivateRegistry() {
  const entries = [LOGIN, MIRROR_LOGIN].map(({ username, password }) => run('htpasswd', ['-nbB', username, password]));
  const auth = Buffer.from(`${LOGIN.username}:${LOGIN.password}`).toString('base64');
  writeFiles(WORK, {
    htpasswd: (await Promise.all(entries)).join('\n'),
    'publisher/config.json': JSON.stringify({ auths: { [PRIVATE_REGISTRY]: { auth } } }),
  });
  await startRegistry('private', PRIVATE_REGISTRY, { htpasswd: { realm: 'private', path: `${WORK}/htpasswd` } });
}

const images = () => docker('images', '--format', '{{.Repository}}:{{.Tag}}');

async function buildOn(name, source, script = 'echo it runs') {
  const config = {
    platform: 'linux',
    image_resource: { type: 'registry-image', source },
    run: { path: '/bin/sh', args: ['-c', `${script}; sleep 1`] },
  };
  const text = JSON.stringify({ jobs: [{ name: 'run', plan: [{ task: 'script', config }] }] });
  await cluster.concourse.setPipeline(name, text, 'apps');
  return cluster.concourse.build(`${name}/run`, 'apps');
}

beforeAll(async () => {
  cluster = await startCluster({ clients: 1, bootstrap: true });
  await startPrivateRegistry();
  await publish(`${REGISTRY}/deploy-ci:e2e`, IMAGE);
  await publish('postgres:17', POSTGRES);
  await publish('busybox:stable', `${PRIVATE_REGISTRY}/library/only-mirrored:latest`);
  // Too large to push in a test. Web and the worker get the login all the same.
  await docker('tag', 'concourse/concourse:8.2.5', CONCOURSE);
  cluster.configure({
    image: IMAGE,
    concourse: { image: CONCOURSE },
    database: { image: POSTGRES },
    registry: { login: true, mirror: `http://${PRIVATE_REGISTRY}`, mirror_login: true },
  });
  await cluster.deployCi('generate');
  await cluster.repository.push({ 'teams/apps.yml': 'roles: [{name: owner, local: {users: [admin]}}]' });
});

afterAll(holdCluster);

test('plan names the logins that Vault lacks', async () => {
  const { code, stderr } = await cluster.attempt('plan');
  expect(code).toBe(1);
  expect(stderr).toContain('vault kv put kv/concourse/registry username=@FILE password=@FILE');
  expect(stderr).toContain('vault kv put kv/concourse/registry-mirror username=@FILE password=@FILE');
});

test("Nomad and the bootstrap's builds pull from a registry that needs a login", async () => {
  await cluster.vault.api('POST', 'sys/mounts/kv', { type: 'kv', options: { version: '2' } });
  await until('the mount', async () => {
    await cluster.putSecret('registry', { ...LOGIN, password: `${LOGIN.password}\n` });
    return cluster.secret('registry');
  });
  await cluster.putSecret('registry-mirror', MIRROR_LOGIN);
  expect(await images()).not.toMatch(/deploy-ci|postgres/);
  await expect(docker('pull', IMAGE)).rejects.toThrow(/no basic auth|unauthorized/i);

  await cluster.deployCi('apply', '--yes');
  expect((await images()).split('\n')).toEqual(expect.arrayContaining([IMAGE, POSTGRES]));
  await until('the team from git', async () => (await cluster.concourse.teams()).some(({ name }) => name === 'apps'));
});

test("a mirror serves a Docker Hub name, and a build on it finds no registry's password", async () => {
  const { status, log } = await buildOn('mirrored', { repository: 'only-mirrored' }, 'env; echo it runs');
  expect(log).toContain('it runs');
  expect(status).toBe('succeeded');
  expect(log).not.toMatch(/-Secret/);
});

test("doctor's own build signs in too", async () => {
  const { stdout } = await cluster.attempt('doctor', '--smoke');
  expect(stdout).toMatch(/smoke:default.*passed an output between tasks/);
});

test("a team's pipeline does not get the registry's login", async () => {
  const { status, log } = await buildOn('private', { repository: `${PRIVATE_REGISTRY}/library/only-mirrored` });
  expect(status).toBe('errored');
  expect(log).toMatch(/UNAUTHORIZED/);
});

test("the registry's password is in no job, file or process of a worker", async () => {
  const [worker] = await cluster.nomad.running('concourse-worker-default');
  const search = [
    `env -u DEPLOY_CI_PULL_PASSWORD sh -c 'grep -lrs --devices=skip "pull-[S]ecret" /proc/[0-9]*/environ /local /secrets /alloc /private`,
    `grep -l CONCOURSE_RUNTIME /proc/1/environ'`,
  ].join('; ');
  // Docker gives what it runs here the container's first environment, so the search drops that itself.
  expect(await cluster.exec(worker, 'worker', 'sh', '-c', `exec ${search}`)).toBe('/proc/1/environ');
  const { NOMAD_ADDR, NOMAD_TOKEN } = cluster.env;
  const file = await fetch(`${NOMAD_ADDR}/v1/client/fs/cat/${worker.ID}?path=worker/private/registry.env`, {
    headers: { 'X-Nomad-Token': NOMAD_TOKEN },
  });
  expect(await file.text()).toContain('Reading private file prohibited');
  const jobs = await Promise.all((await cluster.nomad.api('jobs')).map(({ ID }) => cluster.nomad.api(`job/${ID}`)));
  const stored = ['bootstrap', 'bootstrap2'].map((name) => cluster.concourse.fly('get-pipeline', '--pipeline', name));
  const files = await cluster.repository.git('log', '--patch');
  expect(files).toContain('DEPLOY_CI_PULL_PASSWORD');
  expect(JSON.stringify([jobs, await Promise.all(stored), files, cluster.transcript])).not.toContain('-Secret');
});

test('the job that deletes the database pulls with the login, also after an earlier destroy', async () => {
  await cluster.deployCi('destroy', '--yes');
  await until('the image to go', async () => {
    await docker('container', 'prune', '--force');
    return docker('rmi', POSTGRES);
  });
  await cluster.deployCi('destroy', '--yes', '--delete-database', '--delete-secrets');
  expect(await images()).toContain(POSTGRES);
  expect((await cluster.vault.api('GET', 'sys/policies/acl?list=true')).data.keys.join()).not.toContain('concourse');
  expect(await cluster.secret('pipelines/main/bootstrap/deploy-ci-registry')).toBeUndefined();
  expect(await cluster.secret('registry')).toHaveProperty('password');
});
