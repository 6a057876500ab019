import { copyFileSync, mkdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { writeFiles } from '../support/cli.js';
import { createRepository } from './cluster/git.js';
import { docker, REGISTRY, run, SITE, until, WORK } from './cluster/host.js';
import { holdCluster, startCluster } from './cluster/index.js';

const IMAGE = `${REGISTRY}/jsonnet:e2e`;

const stages = (...names) =>
  `{ [stage + '-pipeline.json']: { jobs: [{ name: 'deploy-' + stage, plan: [] }] } for stage in ${JSON.stringify(names)} }`;

/** Shows all that it can see, and asks for the admin's password in the way that a pipeline would. */
const PRYING = `
env >&2; find .. >&2; cat .git/config >&2 || true
echo 'asked for ((automation.password))' >&2
nc -w 3 ${SITE} 5000 -e true && echo 'the network is open' >&2
jsonnet --ext-str 'secret=((token))' one.jsonnet`;

const RENDER = [
  { tool: 'command', image: IMAGE, run: PRYING, name: 'printed' },
  { tool: 'command', image: IMAGE, run: 'mkdir out && jsonnet -m out stages.jsonnet', files: 'out/*.json' },
];

let cluster;
let shop;

async function pushJsonnetImage() {
  const directory = join(WORK, 'jsonnet-image');
  const program = await run('sh', ['-c', 'command -v jsonnet']);
  for (const path of [program, ...(await run('ldd', [program])).match(/\/\S+/g)]) {
    mkdirSync(dirname(join(directory, 'root', path)), { recursive: true });
    copyFileSync(path, join(directory, 'root', path));
  }
  writeFiles(directory, { Dockerfile: 'FROM busybox:stable\nCOPY root /\n' });
  await docker('build', '--tag', IMAGE, directory);
  await docker('push', IMAGE);
}

const names = async () =>
  (await cluster.concourse.pipelines())
    .filter(({ team_name, archived }) => team_name === 'apps' && !archived)
    .map(({ name }) => name)
    .sort();

/** Pushes, and gives the entry's build of that commit. */
async function buildOf(files) {
  const ref = await shop.push(files);
  const api = async (path) => JSON.parse(await cluster.concourse.fly('curl', `/api/v1/${path}`, '--', '--silent'));
  const finished = async () => {
    const build = (await api('teams/main/pipelines/bootstrap2/jobs/shop')).finished_build;
    return (await api(`builds/${build.id}/resources`)).inputs.some(({ version }) => version.ref === ref) && build;
  };
  const build = await until('the build of the entry', finished, 400, 2000);
  return { ...build, log: await cluster.concourse.buildLog(build.id) };
}

const plan = (...args) =>
  cluster.attempt('pipelines', 'plan', '--json', '--no-vars', '--checkout', `shop=${shop.directory}`, ...args);

beforeAll(async () => {
  cluster = await startCluster({ bootstrap: true, clients: 1, settings: { bootstrap: { check_every: '10s' } } });
  await pushJsonnetImage();
  shop = await createRepository('shop');
  await shop.push({ README: '' });
  cluster.configure({ pipelines: [{ id: 'shop', repo: shop.url, team: 'apps', render: RENDER }] });
  await cluster.repository.push({ 'teams/apps.yml': 'roles:\n- name: owner\n  local: {users: [admin]}\n' });
  await cluster.deployCi('apply');
});

afterAll(holdCluster);

test("a repository's generator registers what it prints and writes, and sees no credential", async () => {
  const { status, log } = await buildOf({
    'one.jsonnet': "{ jobs: [{ name: 'run', plan: [] }], user_data: std.extVar('secret') }",
    'stages.jsonnet': stages('test', 'live'),
  });
  expect([status, await names()], log).toEqual(['succeeded', ['live', 'printed', 'test']]);
  expect(await cluster.concourse.fly('get-pipeline', '--team', 'apps', '-p', 'printed')).toContain('((token))');
  expect(log).toMatch(/^PATH=.*^\.\.\/repository\/one\.jsonnet.*^asked for \(\(automation.password\)\)/ms);
  expect(log).not.toMatch(/CONCOURSE_PASSWORD|^\.\.\/config|\(\(redacted\)\)/m);
  expect(log).not.toContain((await cluster.secret('bootstrap')).password);
});

test('the plan runs it only when asked to, with no network and no .git, and says what the push does', async () => {
  writeFiles(shop.directory, { 'stages.jsonnet': stages('test', 'qa') });
  const unasked = await plan();
  expect([JSON.parse(unasked.stdout), unasked.stderr]).toMatchObject([
    { pipelines: [], unrendered: ['shop'] },
    expect.not.stringContaining('asked for'),
  ]);
  const { stdout, stderr } = await plan('--run-commands');
  expect(
    JSON.parse(stdout).pipelines.map(({ action, name }) => `${action} ${name}`),
    stderr,
  ).toEqual(['create qa', 'archive live']);
  expect(stderr).toMatch(/can't open '.git\/config'.*asked for/s);
  expect(stderr).not.toMatch(/the network is open|VAULT_TOKEN|NOMAD_TOKEN/);
  expect([
    await docker('ps', '--all', '--quiet', '--filter', `ancestor=${IMAGE}`),
    await shop.git('status', '--short'),
  ]).toEqual(['', 'M stages.jsonnet']);
  const { status, log } = await buildOf({});
  expect([status, await names()]).toEqual(['succeeded', ['printed', 'qa', 'test']]);
  expect(log).toMatch(/^the network is open/m);
});

test('lint and graph run it too, and stop one that does not end', async () => {
  const ofEntry = ['--entry', 'shop', '--checkout', shop.directory, '--run-commands'];
  expect((await cluster.deployCi('lint', ...ofEntry)).stdout).toContain('No findings in 3 pipelines');
  expect((await cluster.deployCi('graph', 'qa', '--format', 'mermaid', ...ofEntry)).stdout).toContain('deploy-qa');
  const entry = { id: 'shop', repo: shop.url, team: 'apps' };
  cluster.configure({
    pipelines: [{ ...entry, render: { tool: 'command', image: IMAGE, run: 'sleep 600', timeout: '3s' } }],
  });
  expect((await cluster.attempt('lint', ...ofEntry)).stderr).toContain('did not finish in 3s');
  expect(await docker('ps', '--all', '--quiet', '--filter', `ancestor=${IMAGE}`)).toBe('');
});

test('a generator that fails archives nothing', async () => {
  const { status, log } = await buildOf({ 'stages.jsonnet': '{ broken' });
  expect([status, log, await names()]).toEqual([
    'failed',
    expect.stringContaining('STATIC ERROR'),
    ['printed', 'qa', 'test'],
  ]);
});
