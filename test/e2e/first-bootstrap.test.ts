import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { parse } from 'yaml';
import { privateCa } from '../support/certificates.js';
import { writeFiles } from '../support/cli.js';
import { scriptPipeline } from './cluster/concourse.js';
import { createPrivateRepository, startHttpsHost } from './cluster/git-hosts.js';
import { docker, REGISTRY, run, SITE, WORK } from './cluster/host.js';
import { holdCluster, startCluster } from './cluster/index.js';

const PASSWORD = 'git-Secret-1234';
const [OWN, OTHER] = process.arch === 'x64' ? ['amd64', 'arm64'] : ['arm64', 'amd64'];

let cluster;
let repo;
let bare;
let credentials;

async function push(files = {}) {
  await cluster.repository.push(files);
  await cluster.repository.git('push', bare, 'HEAD');
}

async function apply() {
  const { bootstrap } = JSON.parse((await cluster.deployCi('apply', '--yes', '--json')).stdout);
  console.log(JSON.stringify(bootstrap, null, 2));
  return bootstrap;
}

const failureIn = (where, log, fix) =>
  expect.objectContaining({
    where,
    log: expect.arrayContaining([expect.stringMatching(log)]),
    fix: expect.stringContaining(fix),
  });

beforeAll(async () => {
  cluster = await startCluster({ bootstrap: true, clients: 1 });
  const ca = privateCa(WORK);
  bare = await createPrivateRepository('ci');
  repo = (await startHttpsHost(ca.issue(SITE), 'ci', PASSWORD)).urlOf('ci');
  // Without the cache, each corrected var applies to the next attempt.
  cluster.configure({
    bootstrap: { repo },
    concourse: { trusted_ca_certs: ca.certificate },
    web: { secret_cache: { enabled: false } },
  });
});

afterAll(holdCluster);

/** A base image for both CPUs. The other CPU's has no programs, so a build that ran a command in it would fail. */
async function pushBase() {
  const base = `${REGISTRY}/base`;
  await docker('tag', 'node:22-alpine', `${base}:${OWN}`);
  const files = { 'etc/passwd': 'node:x:1000:1000::/:\n', Dockerfile: 'FROM scratch\nCOPY etc /etc\n' };
  await docker('build', `--platform=linux/${OTHER}`, `--tag=${base}:${OTHER}`, writeFiles(join(WORK, 'empty'), files));
  const parts = [OWN, OTHER].map((cpu) => `${base}:${cpu}`);
  for (const part of parts) await docker('push', part);
  await run('docker', ['manifest', 'create', '--insecure', base, ...parts], { env: { HOME: WORK } });
  await run('docker', ['manifest', 'push', '--insecure', base], { env: { HOME: WORK } });
  return base;
}

test('doctor refuses an image that is missing or for another CPU, and accepts one for both', async () => {
  const image = `${REGISTRY}/deploy-ci:both`;
  const finding = async () =>
    JSON.parse((await cluster.attempt('doctor', '--json')).stdout).checks.find(({ check }) => check === 'task-image');
  cluster.configure({ image });
  expect(await finding()).toMatchObject({ status: 'fail', summary: `the registry does not have ${image}` });

  const base = await pushBase();
  await cluster.deployCi('image', '--push', '--base', base, '--platform', `linux/${OTHER}`);
  expect(await finding()).toMatchObject({ status: 'fail', details: [`node1: linux/${OWN}`] });

  await cluster.deployCi('image', '--push', '--base', base, '--platform', `linux/${OTHER},linux/${OWN}`);
  expect(await finding()).toMatchObject({ status: 'pass' });
  const { manifests } = JSON.parse(await docker('manifest', 'inspect', '--insecure', image));
  expect(manifests.map(({ platform }) => platform.architecture).sort()).toEqual(['amd64', 'arm64']);
  // The install below runs on what Nomad pulls.
  await docker('rmi', image, `${image}-${OWN}`, `${image}-${OTHER}`);
});

test('for a private repository over HTTPS, apply names the missing login, and still exits 0', async () => {
  await push();
  expect(await apply()).toMatchObject({
    state: 'failed',
    failures: [failureIn('bootstrap/config', /could not read Username/, '((git-password))')],
  });
});

test("with init's advice on the config, apply names the missing var, and then the wrong password", async () => {
  const { stdout } = await cluster.deployCi('init', join(WORK, 'advice'), '--yes', '--repo', repo);
  ({ credentials } = parse(/Add `(.+?)`/.exec(stdout)[1]));
  expect(readFileSync(join(WORK, 'advice/deploy-ci.yml'), 'utf8')).toContain('# credentials:');
  const [command, path] = /vault kv put kv\/concourse\/(\S+)/.exec(stdout);
  cluster.configure({ bootstrap: { credentials } });
  expect((await apply()).failures).toEqual([failureIn('bootstrap/config', /undefined vars/, command)]);

  await cluster.putSecret(path, { value: 'wrong' });
  expect((await apply()).failures).toEqual([failureIn('bootstrap/config', /could not read Username/, 'may read it')]);
  await cluster.putSecret(path, { value: PASSWORD });
});

test('apply shows the log of the step that refuses a team file', async () => {
  cluster.configure({ pipelines: [{ repo, team: 'apps', credentials }] });
  await push({ 'teams/apps.yml': 'roles: [{name: boss}]', 'ci/hello-pipeline.yml': scriptPipeline('echo hello') });
  const { failures } = await apply();
  expect(failures).toEqual([failureIn('bootstrap/set-bootstrap2', /teams\/apps.yml/, 'commit and push')]);
  expect(failures[0].step).toBe('task render');
});

test('after the fix, apply reports what was registered beside the entry that cannot be cloned, and a build passes', async () => {
  const missing = { repo: repo.replace('ci.git', 'missing.git'), team: 'apps', credentials };
  cluster.configure({ pipelines: [{ repo, team: 'apps', credentials }, missing] });
  await push({ 'teams/apps.yml': 'roles: [{name: owner, local: {users: [admin]}}]' });
  expect(await apply()).toMatchObject({
    teams: ['apps', 'main'],
    pipelines: ['apps/hello'],
    failures: [failureIn('bootstrap2/apps-missing', /not found/, 'missing.git exists')],
  });
  expect((await cluster.concourse.build('hello/run', 'apps')).status).toBe('succeeded');
  expect(cluster.transcript.join('')).not.toContain(PASSWORD);
});
