import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { MAX_BRANCHES } from '../../src/model/branches.js';
import { bootstrapRests, callWebhook, concourseApi } from './cluster/api.js';
import { scriptPipeline } from './cluster/concourse.js';
import { createRepository } from './cluster/git.js';
import { docker, REGISTRY, run, until, WORK } from './cluster/host.js';
import { holdCluster, startCluster } from './cluster/index.js';

const PHASE_2 = { team_name: 'main', name: 'bootstrap2' };
const saying = (word) => scriptPipeline(`echo "${word} on $BRANCH."`, { BRANCH: '((branch))' });

let cluster;
let concourse;
let api;
let shop;
let entry;

const refOf = (branch, name = 'shop') => ({ team_name: 'apps', name, instance_vars: branch && { branch } });
const textOf = async (ref) => JSON.stringify((await api.pipelineConfig(ref))?.config ?? '');
const untilSays = (branch, word, name = 'shop') =>
  until(`${name} on ${branch} to say ${word}`, async () => (await textOf(refOf(branch, name))).includes(word));
const untilArchived = (ref) => until('the archiving', async () => (await api.pipeline(ref)).archived);
const rest = () => until('the bootstrap to rest', () => bootstrapRests(api));
const activeBranches = async () =>
  (await api.pipelines('apps'))
    .filter(({ name, archived, instance_vars }) => name === 'shop' && !archived && instance_vars)
    .map(({ instance_vars }) => instance_vars.branch)
    .sort();
const lastBuild = async (job, instance_vars = undefined) =>
  (await api.jobs({ ...PHASE_2, instance_vars })).find(({ name }) => name === job).finished_build;

/** Commits on a branch, which starts from main if it is new. */
async function pushTo(branch, files) {
  await shop.git('checkout', branch).catch(() => shop.git('checkout', '-b', branch, 'main'));
  return shop.push(files);
}
const pushRefs = (...refs) => shop.git('push', shop.url, ...refs);

function pushConfig(changes) {
  cluster.configure(changes);
  return cluster.repository.push();
}

beforeAll(async () => {
  cluster = await startCluster({
    bootstrap: true,
    settings: { concourse: { version: '7.14.3' }, bootstrap: { check_every: '10s' } },
  });
  ({ concourse } = cluster);
  mkdirSync(join(WORK, 'old-fly'));
  symlinkSync(await run('which', ['fly-7.14.3']), join(WORK, 'old-fly/fly'));
  cluster.env.PATH = `${WORK}/old-fly:${process.env.PATH}`;
  shop = await createRepository('shop');
  await shop.push({ 'ci/shop-pipeline.yml': saying('first'), 'ci/vars.yml': 'branch: loses\n' });
  entry = { repo: shop.url, team: 'apps', branches: ['**', '!main', '!wip/*'], var_files: ['ci/vars.yml'] };
  await pushConfig({ pipelines: [entry] });
  await cluster.repository.push({ 'teams/apps.yml': 'roles:\n- name: owner\n  local: {users: [admin]}\n' });
  await cluster.deployCi('apply');
  await cluster.deployCi('login', '--yes');
  api = await concourseApi(cluster);
  await untilSays(undefined, 'first');
});

afterAll(holdCluster);

async function buildLogOf(branch) {
  const job = `shop/branch:"${branch}"/run`;
  await concourse.fly('trigger-job', '--team', 'apps', '--job', job);
  const build = await until('the build', async () => (await api.jobs(refOf(branch)))[0].finished_build);
  expect(build.status).toBe('succeeded');
  return concourse.buildLog(build.id);
}

function expectBranchToComeAndGo(branch) {
  test('a new branch gets an instance from its own files, which passes a build', async () => {
    await pushTo(branch, { 'ci/shop-pipeline.yml': saying('second') });
    await untilSays(branch, 'second');
    expect(await buildLogOf(branch)).toContain(`second on ${branch}.`);
    expect(await textOf(refOf(undefined))).toMatch(/"BRANCH":"main".*first/);
  });

  test('deleting the last branch archives its instance, and keeps its build', async () => {
    await pushRefs(`:${branch}`);
    await untilArchived(refOf(branch));
    expect((await api.jobs(refOf(branch)))[0].finished_build.status).toBe('succeeded');
    expect(await api.pipeline(refOf(undefined))).toMatchObject({ archived: false, paused: false });
  });
}

describe('on Concourse 7.14.3', () => expectBranchToComeAndGo('feature/old'));

describe('on Concourse 8.2.5', () => {
  beforeAll(async () => {
    await rest();
    cluster.configure({ concourse: { version: '8.2.5' } });
    await cluster.deployCi('upgrade', '--yes', '--backup', WORK);
    cluster.env.PATH = process.env.PATH;
    await cluster.deployCi('login', '--yes');
  });

  expectBranchToComeAndGo('feature/a');

  test('a branch that returns on the same commit gets its instance back', async () => {
    await pushRefs('feature/a');
    await untilSays('feature/a', 'second');
    expect(await api.pipeline(refOf('feature/a'))).toMatchObject({ archived: false, paused: false });
  });

  test('a broken branch archives nothing, and holds up no other', async () => {
    await pushTo('feature/a', { 'ci/shop-pipeline.yml': null });
    await pushTo('feature/b', { 'ci/shop-pipeline.yml': saying('third') });
    await untilSays('feature/b', 'third');
    const instance = { entry: 'apps-shop', branch: 'feature/a' };
    await until('the failure', async () => (await lastBuild('apps-shop', instance)).status === 'failed');
    expect(await activeBranches()).toEqual(['feature/a', 'feature/b']);
  });

  test("a branch's name stays text, or the branch is left out with a warning", async () => {
    const usable = ['1.10', 'true', "x/$(id);`id`'&#é{a},b=c%41"];
    const unusable = ['x/((automation.password))', 'x/"quoted"'];
    const refs = [...usable, ...unusable, 'wip/one'].map((name) => `refs/heads/${name}`);
    await pushRefs(...refs.map((ref) => `main:${ref}`));
    for (const name of usable) await untilSays(name, `"BRANCH":${JSON.stringify(name)}`);
    await rest();
    expect(await activeBranches()).toEqual([...usable, 'feature/a', 'feature/b'].sort());
    const log = await concourse.buildLog((await lastBuild('apps-shop-branches')).id);
    for (const name of unusable) expect(log).toContain(`the branch ${JSON.stringify(name)} gets no instance`);
    expect(log).not.toContain((await cluster.secret('bootstrap')).password);
    await pushRefs(...refs.map((ref) => `:${ref}`));
    for (const name of usable) await untilArchived(refOf(name));
  });

  test('past the limit, no branch is added or archived', async () => {
    const refs = Array.from({ length: MAX_BRANCHES }, (_, index) => `refs/heads/many/${index}`);
    await pushRefs('--atomic', ...refs.map((ref) => `main:${ref}`));
    const build = await until('the failure', async () => {
      const last = await lastBuild('apps-shop-branches');
      return last.status === 'failed' && last;
    });
    expect(await concourse.buildLog(build.id)).toContain(`52 branches of ${shop.url} match, and the limit is 50`);
    expect(await activeBranches()).toEqual(['feature/a', 'feature/b']);
    await pushRefs('--atomic', ':feature/a', ...refs.map((ref) => `:${ref}`));
    await untilArchived(refOf('feature/a'));
  });
});

describe('with a webhook, hourly polls, and the image named by its digest', () => {
  let url;
  const webhooks = async (...flags) =>
    JSON.parse((await cluster.deployCi('pipelines', 'webhook', '--json', ...flags)).stdout).webhooks;

  beforeAll(async () => {
    await pushTo('main', { 'other/side.yml': scriptPipeline('echo before') });
    const image = await docker('inspect', '--format={{index .RepoDigests 0}}', `${REGISTRY}/deploy-ci:e2e`);
    const side = { repo: shop.url, team: 'apps', files: 'other/*.yml', id: 'side', webhook: true };
    await pushConfig({ image, bootstrap: { check_every: '1h' }, pipelines: [{ ...entry, webhook: true }, side] });
    const made = await webhooks();
    expect(made).toMatchObject([{ entry: 'apps-shop', token: 'created' }]);
    [{ url }] = made;
    await untilSays(undefined, 'before', 'side');
    const instance = { ...PHASE_2, instance_vars: { entry: 'apps-shop', branch: 'feature/b' } };
    await until('the slow polls', async () => (await textOf(instance)).includes('"check_every":"1h'));
    await rest();
  });

  test("one URL serves the repository's entries, a changed branch and a new one", async () => {
    await pushTo('main', { 'ci/shop-pipeline.yml': saying('fourth'), 'other/side.yml': scriptPipeline('echo after') });
    await pushTo('feature/b', { 'ci/shop-pipeline.yml': saying('fifth') });
    await pushTo('feature/c', { 'ci/shop-pipeline.yml': saying('sixth') });
    expect(await callWebhook(url)).toBe(201);
    await untilSays(undefined, 'fourth');
    await untilSays(undefined, 'after', 'side');
    await untilSays('feature/b', 'fifth');
    await untilSays('feature/c', 'sixth');
  });

  test('the token is in no stored pipeline, stays the same, and is refused once it is replaced', async () => {
    expect(await textOf(PHASE_2)).not.toContain(new URL(url).searchParams.get('webhook_token'));
    expect(await webhooks()).toMatchObject([{ url, token: 'unchanged' }]);
    const [replaced] = await webhooks('--replace', '--yes');
    await until('the new token', async () => (await callWebhook(replaced.url)) === 201);
    expect(await callWebhook(url)).toBe(401);
  });

  test('taking `branches` out of the config archives the instances, as the plan says', async () => {
    await rest();
    cluster.configure({ pipelines: [{ ...entry, branches: [] }] });
    const { pipelines } = JSON.parse((await cluster.attempt('pipelines', 'plan', '--json')).stdout);
    const going = pipelines.filter(({ action, name }) => action === 'archive' && name === 'shop');
    expect(going.map(({ instanceVars }) => instanceVars.branch).sort()).toEqual(['feature/b', 'feature/c']);
    await cluster.repository.push();
    await until('the archiving', async () => (await activeBranches()).length === 0);
  });
});
