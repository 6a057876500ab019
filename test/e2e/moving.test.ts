import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { CLI, writeFiles } from '../support/cli.js';
import { concourseThroughFly, scriptPipeline } from './cluster/concourse.js';
import { docker, run, SITE, until, WORK } from './cluster/host.js';
import { EXTERNAL_URL, holdCluster, startCluster } from './cluster/index.js';
import { CONCOURSE_PROGRAM } from './cluster/settings-help.js';

const PAGE = readFileSync(new URL('../../docs/guides/moving.md', import.meta.url), 'utf8');
const OLD_URL = `http://${SITE}:8081`;
const [DATABASE_PORT, DATABASE_PASSWORD, USER_PASSWORD] = [5433, 'old-database-password', 'old-user-password'];
const KEY = 'the old site has 32 of these: $&';

let cluster;

const urlOf = (database, user = 'concourse') =>
  `postgres://${user}:${DATABASE_PASSWORD}@${SITE}:${DATABASE_PORT}/${database}`;
const psql = (url, ...statements) => run('psql', ['-XAt', url, ...statements.flatMap((each) => ['-c', each])]);
const variables = (env) => Object.entries(env).flatMap(([name, value]) => ['--env', `${name}=${value}`]);

/** Runs one block of commands from a step of the page. */
function follow(step, { block = 0, env = {} } = {}) {
  const section = PAGE.split(/^### /m).find((part) => part.startsWith(`${step}. `));
  const [, commands] = [...section.matchAll(/```sh\n(.*?)```/gs)][block];
  return run('bash', ['-euo', 'pipefail', '-c', commands], {
    cwd: cluster.repository.directory,
    env: { ...cluster.env, PATH: `${WORK}/bin:${process.env.PATH}`, ...env },
  });
}

function asShipper(url, team, home) {
  const env = { HOME: writeFiles(join(WORK, home), { '.flyrc': 'targets: {}' }) };
  const login = ['--target', 'concourse', 'login', '-c', url, '-n', team, '-u', 'shipper', '-p', USER_PASSWORD];
  return concourseThroughFly(() => run('fly', login, { env }), env);
}

/** A site that deploy-ci has not deployed runs a build, and is stopped. Gives that build. */
async function runOldSite(database, settings) {
  await psql(urlOf('postgres', 'postgres'), `CREATE DATABASE ${database} OWNER concourse`);
  const env = {
    CONCOURSE_EXTERNAL_URL: OLD_URL,
    CONCOURSE_POSTGRES_HOST: SITE,
    CONCOURSE_POSTGRES_PORT: DATABASE_PORT,
    CONCOURSE_POSTGRES_USER: 'concourse',
    CONCOURSE_POSTGRES_PASSWORD: DATABASE_PASSWORD,
    CONCOURSE_POSTGRES_DATABASE: database,
    CONCOURSE_ADD_LOCAL_USER: `shipper:${USER_PASSWORD}`,
    CONCOURSE_MAIN_TEAM_LOCAL_USER: 'shipper',
    CONCOURSE_VAULT_URL: cluster.vault.env.VAULT_ADDR,
    CONCOURSE_VAULT_CLIENT_TOKEN: cluster.vault.token,
    CONCOURSE_VAULT_PATH_PREFIX: '/old/concourse',
    CONCOURSE_VAULT_DISABLE_SRV_LOOKUP: 'true',
    CONCOURSE_WORKER_NAME: 'old-worker',
    CONCOURSE_WORKER_RUNTIME: 'houdini',
    CONCOURSE_WORKER_BAGGAGECLAIM_DRIVER: 'naive',
    ...settings,
  };
  // Houdini deletes through its mounts of /dev.
  const script = `mount -o remount,bind,ro /dev && exec ${CONCOURSE_PROGRAM} quickstart`;
  const container = await docker(
    ...['run', '--detach', '--cap-add=sys_admin', `--publish=${SITE}:8081:8080`, ...variables(env)],
    ...['--entrypoint=bash', 'concourse/concourse:8.2.5', '-c', script],
  );
  const old = asShipper(OLD_URL, 'main', `old-${database}`);
  await until('the old worker', async () => (await old.runningWorkers()).length > 0);
  await old.fly('set-team', '--non-interactive', '--team-name', 'apps', '--local-user', 'shipper');
  await old.setPipeline('shop', scriptPipeline('echo "built with ${#WORD} letters"', { WORD: '((word))' }), 'apps');
  const build = await old.build('shop/run', 'apps');
  expect(build.log).toContain('built with 6 letters');
  await docker('rm', '--force', '--volumes', container);
  await cluster.putSecret('local-users/shipper', { password: USER_PASSWORD });
  return build;
}

async function startAndExpectKept(oldBuild, home) {
  await follow(4);
  const { concourse } = cluster;
  const hasStalled = async () => (await concourse.workers()).some(({ state }) => state === 'stalled');
  await until('the old worker to stall', hasStalled, 120);
  await follow(4, { block: 1 });
  expect((await concourse.workers()).map(({ name, state }) => [name === 'old-worker', state])).toEqual([
    [false, 'running'],
  ]);

  const shipper = asShipper(EXTERNAL_URL, 'apps', home);
  expect((await shipper.teams()).map(({ name }) => name)).toEqual(['apps']);
  expect(await shipper.fly('get-pipeline', '--pipeline', 'shop')).toContain('((word))');
  expect(await shipper.buildLog(oldBuild.id)).toContain('built with 6 letters');
  expect(await concourse.build('shop/run', 'apps')).toMatchObject({
    name: '2',
    status: 'succeeded',
    log: expect.stringContaining('built with 6 letters'),
  });
  expect((await cluster.attempt('plan')).code).toBe(0);
}

beforeAll(async () => {
  cluster = await startCluster({
    clients: 1,
    settings: { vault: { vars_path: '/old/concourse' }, web: { users: ['shipper'] } },
  });
  mkdirSync(join(WORK, 'bin'));
  symlinkSync(await run('which', ['bao']), join(WORK, 'bin/vault'));
  writeFiles(WORK, { 'bin/deploy-ci': `#!/bin/sh\nexec '${process.execPath}' '${CLI}' "$@"\n` });
  await run('chmod', ['+x', join(WORK, 'bin/deploy-ci')]);
  for (const mount of ['kv', 'old']) {
    await cluster.vault.api('POST', `sys/mounts/${mount}`, { type: 'kv', options: { version: '2' } });
  }
  await until(
    'the old vars',
    async () => (await cluster.vault.api('POST', 'old/data/concourse/apps/word', { data: { value: 'sesame' } })).data,
  );
  const password = variables({ POSTGRES_PASSWORD: DATABASE_PASSWORD });
  await docker('run', '--detach', `--publish=${SITE}:${DATABASE_PORT}:5432`, ...password, 'postgres:17');
  const addUser = `CREATE ROLE concourse LOGIN PASSWORD '${DATABASE_PASSWORD}'`;
  await until('the old database', () => psql(urlOf('postgres', 'postgres'), addUser));
});

afterAll(holdCluster);

const ENCRYPTED_JOBS = 'SELECT count(nonce) FROM jobs';

test('a site with an encryption key moves into the managed database', async () => {
  const build = await runOldSite('keyed', { CONCOURSE_ENCRYPTION_KEY: KEY });
  expect(await psql(urlOf('keyed'), ENCRYPTED_JOBS)).toBe('1');
  writeFiles(cluster.repository.directory, { 'encryption-key': `${KEY}\n` });
  await follow(1, { env: { OLD_DATABASE_URL: urlOf('keyed') } });
  await follow(2);
  await follow('3a');
  await startAndExpectKept(build, 'moved-keyed');
  expect((await cluster.secret('web')).encryption_key).toBe(KEY);
});

test('a site without a key keeps its database, which is then encrypted', async () => {
  await cluster.deployCi('destroy', '--yes', '--delete-secrets', '--delete-database');
  const build = await runOldSite('atc', {});
  expect(await psql(urlOf('atc'), ENCRYPTED_JOBS)).toBe('0');
  cluster.configure({ database: { external: { host: SITE, port: DATABASE_PORT, sslmode: 'disable' } } });
  writeFiles(cluster.repository.directory, { 'database-password': `${DATABASE_PASSWORD}\n` });
  await follow(1, { env: { OLD_DATABASE_URL: urlOf('atc') } });
  await follow('3b');
  await startAndExpectKept(build, 'moved-plain');
  expect(await psql(urlOf('atc'), ENCRYPTED_JOBS)).toBe('1');
});
