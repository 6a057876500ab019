import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { CREATE_VERSION_BRANCH } from '../../src/pipeline/scaffold/options.js';
import { writeFiles } from '../support/cli.js';
import { PROJECTS } from '../support/projects.js';
import { scriptPipeline } from './cluster/concourse.js';
import { createRepository } from './cluster/git.js';
import { REGISTRY, run, until } from './cluster/host.js';
import { holdCluster, startCluster } from './cluster/index.js';

const PLANTED = 'planted91c4';
const SECTIONS = { jobs: 'job', resources: 'resource', resource_types: 'resource type', groups: 'group' };

const team = (owner) => `roles:\n- name: owner\n  local: {users: [${owner}]}\n`;
const jobs = (...names) => JSON.stringify({ jobs: names.map((name) => ({ name, plan: [] })) });

/** Written in the forms that Concourse rewrites when it stores a config. */
const rewritten = (url, every) => `
shared: &uri ${url}
resources:
- {name: repo, type: git, check_every: ${every}, public: false, tags: [], source: {uri: *uri, disable_ci_skip: false}}
jobs:
- name: set-child
  serial: false
  plan:
  - in_parallel: [{get: repo, trigger: false}]
  - {set_pipeline: child, file: repo/child.yml}
`;

let cluster;
let concourse;
let entries;
const repositories = {};

const api = async (path) => JSON.parse(await concourse.fly('curl', `/api/v1/${path}`, '--', '--silent'));
const titleOf = (team, name, vars) => [team, name, ...Object.values(vars ?? {})].join('/');
const lastLog = async (job) =>
  concourse.buildLog((await api(`teams/main/pipelines/bootstrap2/jobs/${job}`)).finished_build.id);

/** Until each job of the bootstrap has ended a build of the newest commits. */
async function caughtUp() {
  const heads = await Promise.all(Object.values(repositories).map(({ git }) => git('rev-parse', 'HEAD')));
  const isCurrent = async ({ finished_build, next_build }) =>
    !next_build &&
    (await api(`builds/${finished_build.id}/resources`)).inputs.every(({ version }) => heads.includes(version.ref));
  for (const pipeline of ['bootstrap', 'bootstrap2']) {
    const done = async () => {
      for (const job of await concourse.list('jobs', '--pipeline', pipeline)) if (!(await isCurrent(job))) return false;
      return true;
    };
    await until(`${pipeline} to catch up`, done, 400, 2000);
  }
}

/** Concourse's own account of its teams and of the pipelines that are not archived. */
async function snapshot() {
  const pipelines = {};
  for (const pipeline of await concourse.pipelines()) {
    const { team_name, name, instance_vars, archived } = pipeline;
    if (archived) continue;
    const query = instance_vars ? `?vars=${encodeURIComponent(JSON.stringify(instance_vars))}` : '';
    const { config } = await api(`teams/${team_name}/pipelines/${name}/config${query}`);
    // Every push moves the commit that phase 2 runs on.
    if (name === 'bootstrap2') delete config.resources.find((resource) => resource.name === 'config').version;
    pipelines[titleOf(team_name, name, instance_vars)] = { ...pipeline, config };
  }
  return { pipelines, teams: Object.fromEntries((await concourse.teams()).map(({ name, auth }) => [name, auth])) };
}

function* differences(before = {}, after = {}) {
  for (const name of new Set([...Object.keys(before), ...Object.keys(after)])) {
    if (!isDeepStrictEqual(before[name], after[name])) yield [name, before[name], after[name]];
  }
}

function* partEffects(before, after) {
  const byName = (items = []) => Object.fromEntries(items.map((item) => [item.name, item]));
  for (const [section, kind] of Object.entries(SECTIONS)) {
    for (const [name, old, next] of differences(byName(before?.config[section]), byName(after.config[section])))
      yield `${kind} ${name} ${old ? (next ? 'changed' : 'removed') : 'added'}`;
  }
  if (after.paused !== Boolean(before?.paused)) yield after.paused ? 'pause' : 'unpause';
  if (after.public !== Boolean(before?.public)) yield after.public ? 'expose' : 'hide';
}

/** What happened between two snapshots, worked out without the code under test. */
function effectsBetween(before, after) {
  const effects = [...differences(before.teams, after.teams)].map(
    ([name, old]) => `${old ? 'update' : 'create'} team ${name}`,
  );
  for (const [title, old, next] of differences(before.pipelines, after.pipelines)) {
    if (!next) effects.push(`archive ${title}`);
    else for (const part of partEffects(old, next)) effects.push(`${old ? 'update' : 'create'} ${title}: ${part}`);
  }
  return effects.sort();
}

function effectsOf({ teams, pipelines }) {
  const ofPipeline = ({ action, team, name, instanceVars, changes, switches }) => {
    const heading = `${action} ${titleOf(team, name, instanceVars)}`;
    const parts = [...changes.map((change) => `${change.kind} ${change.name} ${change.action}`), ...switches];
    return action === 'archive' ? [heading] : parts.map((part) => `${heading}: ${part}`);
  };
  return [...teams.map(({ action, name }) => `${action} team ${name}`), ...pipelines.flatMap(ofPipeline)].sort();
}

async function plan(...args) {
  const { code, stdout } = await cluster.attempt('pipelines', 'plan', '--json', ...args);
  return { code, ...JSON.parse(stdout) };
}

/** Plans with the named working copies, pushes them, and holds the plan to what Concourse then did. */
async function planAndPush(...names) {
  const before = await snapshot();
  const foretold = await plan(
    ...names.flatMap((name) => (name === 'ci' ? [] : ['--checkout', `${name}=${repositories[name].directory}`])),
  );
  expect(foretold.error).toBeUndefined();
  expect(effectsBetween(before, await snapshot())).toEqual([]);
  for (const name of names) await repositories[name].push();
  await caughtUp();
  const happened = async () => effectsBetween(before, await snapshot());
  // The pipelines of a removed job go at Concourse's next sweep.
  await until('the sweep', async () => (await happened()).length >= effectsOf(foretold).length, 90).catch(() => {});
  expect(effectsOf(foretold)).toEqual(await happened());
  expect(effectsOf(await plan())).toEqual([]);
  return { ...foretold, effects: effectsOf(foretold) };
}

async function addEntry(id, files, settings) {
  repositories[id] = await createRepository(id);
  await repositories[id].push(files);
  entries[id] = { id, repo: repositories[id].url, team: 'apps', ...settings };
  cluster.configure({ pipelines: Object.values(entries) });
}

beforeAll(async () => {
  cluster = await startCluster({
    bootstrap: true,
    clients: 1,
    settings: { bootstrap: { check_every: '10s' }, web: { env: { CONCOURSE_GC_INTERVAL: '10s' } } },
  });
  ({ concourse } = cluster);
  repositories.ci = cluster.repository;
  entries = {};
  await addEntry('old', { 'ci/old-pipeline.yml': jobs('a') });
  await addEntry(
    'stages',
    { 'ci/etl-pipeline.yml': jobs('load-((stage))') },
    { instances: [{ stage: 'test' }, { stage: 'qa' }] },
  );
  await addEntry('shop', {}, {});
  await repositories.shop.push({
    'ci/parent-pipeline.yml': rewritten(repositories.shop.url, '1h'),
    'ci/edited-pipeline.yml': rewritten(repositories.shop.url, '1h'),
    'ci/reader-pipeline.yml': scriptPipeline('true', {
      A: '((planted))',
      B: '((db.user))',
      C: '((db.port))',
      D: '((lost))',
    }),
    'child.yml': jobs('a'),
  });
  await cluster.repository.push({ 'teams/apps.yml': team('admin') });
  await cluster.deployCi('apply');
  await cluster.putSecret('pipelines/apps/planted', { value: PLANTED });
  await cluster.putSecret('pipelines/apps/reader/db', { user: PLANTED });
  await caughtUp();
});

afterAll(holdCluster);

test('the plan is empty straight after a bootstrap, and names the vars that Vault lacks', async () => {
  expect(Object.keys((await snapshot()).pipelines)).toHaveLength(8);
  const first = await plan();
  expect(first).toMatchObject({ code: 0, teams: [], pipelines: [], errors: [], warnings: [] });
  expect(first.missingVars.map((missing) => `${missing.name} ${missing.var}`)).toEqual([
    'reader db.port',
    'reader lost',
  ]);
});

test('the plan foretells exactly what a push does', async () => {
  expect((await concourse.build('parent/set-child', 'apps')).status).toBe('succeeded');
  await repositories.shop.git('rm', 'ci/parent-pipeline.yml');
  writeFiles(repositories.shop.directory, {
    'ci/edited-pipeline.yml': `${rewritten(repositories.shop.url, '2h')}- {name: more, plan: []}\n`,
    'ci/new-pipeline.yml': jobs('a'),
  });
  writeFiles(cluster.repository.directory, { 'teams/apps.yml': team('admin, ann'), 'teams/data.yml': team('admin') });
  delete entries.old;
  entries.stages = {
    ...entries.stages,
    instances: [{ stage: 'test' }, { stage: 'live' }],
    paused: true,
    exposed: true,
  };
  cluster.configure({ pipelines: Object.values(entries) });

  const { code, effects } = await planAndPush('shop', 'ci');
  expect(code).toBe(2);
  expect(effects).toEqual([
    'archive apps/child',
    'archive apps/etl/qa',
    'archive apps/old',
    'archive apps/parent',
    'create apps/etl/live: expose',
    'create apps/etl/live: job load-live added',
    'create apps/etl/live: pause',
    'create apps/new: job a added',
    'create team data',
    'update apps/edited: job more added',
    'update apps/edited: resource repo changed',
    'update apps/etl/test: expose',
    'update apps/etl/test: pause',
    'update main/bootstrap2: job old removed',
    'update main/bootstrap2: job stages changed',
    'update main/bootstrap2: resource old removed',
    'update team apps',
  ]);
});

test('a UAV, a piper and an Aviator repository register their pipelines by a push alone', async () => {
  for (const [tool, { files, render }] of Object.entries(PROJECTS))
    await addEntry(tool, files, { render, vars: { entry: 'by-entry' } });
  const { effects } = await planAndPush('ci');
  expect(effects.filter((effect) => !effect.includes('bootstrap2'))).toEqual([
    'create apps/from-aviator: job run added',
    'create apps/from-uav: job deploy-eu added',
    'create apps/from-uav: job deploy-us added',
    'create apps/live: job build-api added',
    'create apps/live: job build-web added',
    'create apps/test: job build-api added',
    'create apps/test: job build-web added',
  ]);
  const { config } = (await snapshot()).pipelines['apps/from-aviator'];
  expect(config.jobs[0].plan[0].config.run.args).toEqual(['by-flag', 'by-second', 'by-entry', '((planted))']);
});

test('a finding blocks only where the entry asks, and a failing entry archives nothing', async () => {
  const doubtful = scriptPipeline('true').replace('"platform"', '"inputs":[{"name":"biuld"}],"platform"');
  await addEntry(
    'strict',
    { 'ci/blocked-pipeline.yml': doubtful, 'ci/clean-pipeline.yml': jobs('a') },
    { block_on: 'errors', exposed: true },
  );
  await repositories.shop.git('rm', 'ci/new-pipeline.yml');
  writeFiles(repositories.shop.directory, {
    'ci/doubtful-pipeline.yml': doubtful,
    'ci/edited-pipeline.yml': 'jobs: [{name: run, plan: [{get: nothing}]}]',
  });
  await repositories.uav.git('rm', 'ci/job.yml');
  symlinkSync('../../config/deploy-ci.yml', join(repositories.uav.directory, 'ci/job.yml'));

  const { code, effects, errors } = await planAndPush('shop', 'uav', 'ci');
  expect(code).toBe(1);
  expect(effects.filter((effect) => !effect.includes('bootstrap2'))).toEqual([
    'create apps/clean: expose',
    'create apps/clean: job a added',
    'create apps/doubtful: job run added',
  ]);
  expect(errors).toEqual([
    'shop: Concourse would refuse apps/edited',
    expect.stringContaining('outside the repository, through a symbolic link'),
    'strict: apps/blocked is not set: its entry has block_on: errors',
  ]);
  expect(await lastLog('shop')).toMatch(/ci\/doubtful-pipeline.yml:1:\d+: error: .*\[missing-input\]/);
  expect(await lastLog('uav')).toContain('outside the repository, through a symbolic link');
  expect(await lastLog('strict')).toContain('apps/blocked is not set');
});

test("the generic scaffold's jobs pass, and publish a version for each platform", async () => {
  // Each push of the config runs every entry's job again, which would only slow this test.
  entries = {};
  await addEntry('tool', {}, { block_on: 'warnings' });
  const { directory, url, git, push } = repositories.tool;
  await git('remote', 'add', 'origin', url);
  const where = ['--image', `${REGISTRY}/busybox`, '--releases', `${REGISTRY}/tool`, '--no-credentials'];
  await cluster.deployCi('new', 'pipeline', directory, '--platforms', 'linux-amd64,linux-arm64', ...where);
  for (const [key, value] of Object.entries({ name: 'test', email: 'test@example.com' }))
    await git('config', `user.${key}`, value);
  await run('sh', ['-c', CREATE_VERSION_BRANCH], { cwd: directory });
  await push();
  await cluster.repository.push();
  await caughtUp();

  for (const job of ['test', 'build']) {
    const build = await until(
      job,
      async () => (await api(`teams/apps/pipelines/tool/jobs/${job}`)).finished_build,
      400,
      3000,
    );
    expect(build.status, await concourse.buildLog(build.id)).toBe('succeeded');
  }
  const { tags } = await (await fetch(`http://${REGISTRY}/v2/tool/tags/list`)).json();
  expect(tags.sort()).toEqual(['0.0.1-linux-amd64', '0.0.1-linux-arm64']);
  await git('fetch', 'origin', 'version');
  expect(await git('show', 'FETCH_HEAD:tool.version')).toBe('0.0.1');
});

test('no plan shows a value from Vault', () => {
  expect(cluster.transcript.join()).toContain('db.port');
  expect(cluster.transcript.join()).not.toContain(PLANTED);
});
