import { expect, test } from 'vitest';
import { EarlyChecks } from '../../src/bootstrap/early-checks.js';
import { branchPipeline } from '../../src/generate/bootstrap-branches.js';
import { phaseOne, phaseTwo } from '../../src/generate/bootstrap-pipelines.js';
import { configWith } from '../support/config.js';
import { worker } from '../workers/support.js';

// test/e2e/branches.test.ts shows that these checks come. These show that no others do.

const repo = 'https://git.example.com/apps/shop.git';
const config = configWith({
  bootstrap: { repo },
  pipelines: [
    { id: 'shop', repo, team: 'apps', webhook: true, branches: ['*'] },
    { id: 'side', repo, team: 'apps', webhook: true },
    { id: 'other', repo: 'https://git.example.com/apps/other.git', team: 'apps' },
  ],
});

/** A Concourse at rest, with instances for the branches `a` and `b`. `round` gives what one round has started. */
async function atRest() {
  const { bootstrap, pipelines: entries } = config;
  const pipelines = [
    { name: 'bootstrap', config: phaseOne(config, bootstrap) },
    { name: 'bootstrap2', config: phaseTwo(config, bootstrap, 'c0ffee') },
    ...['a', 'b'].map((branch) => ({
      name: 'bootstrap2',
      instance_vars: { entry: 'shop', branch },
      config: branchPipeline(config, bootstrap, entries[0], branch, 'c0ffee'),
    })),
  ].map((pipeline, id) => ({ ...pipeline, id, last_updated: 100 }));
  const state = {
    pipelines,
    workers: [worker('one')],
    builds: {},
    listings: 0,
    version: { 'refs/heads/a': '1', 'refs/heads/b': '1' },
  };
  const titleOf = ({ name, instance_vars }) => instance_vars?.branch ?? name;
  const find = (ref) => pipelines.find((pipeline) => titleOf(pipeline) === titleOf(ref));
  const build = { id: 1, status: 'succeeded', start_time: 110 };
  const started = [];
  const checks = new EarlyChecks({
    pipeline: async (ref) => find(ref),
    async pipelines() {
      state.listings++;
      return pipelines;
    },
    pipelineConfig: async (ref) => find(ref),
    workers: async () => state.workers,
    jobs: async () => [{ name: 'shop', finished_build: build }],
    resources: async (ref) =>
      find(ref).config.resources.map(({ name }) => ({ name, last_checked: 111, build: state.builds[name] ?? build })),
    latestVersion: async () => state.version,
    checkResource: async (ref, name) => started.push(`check ${titleOf(ref)}/${name}`),
    triggerJob: async (ref, name) => started.push(`build ${titleOf(ref)}/${name}`),
  });
  const round = () => checks.run().then(() => started.splice(0));
  expect(await round()).toEqual(['check bootstrap2/config', 'check a/config', 'check b/config']);
  expect(await round()).toEqual([]);
  return { state, round };
}

test("a webhook's check is passed on once, to its own repository's resources that have not been checked since", async () => {
  const { state, round } = await atRest();
  state.builds = { shop: { id: 2, start_time: 200 }, side: { id: 3, start_time: 201 } };
  expect(await round()).toEqual(['check bootstrap2/shop-branches', 'check bootstrap/config']);
  expect(await round()).toEqual([]);
});

test('only the branch that has moved is checked, when the list is complete', async () => {
  const { state, round } = await atRest();
  state.builds = { 'shop-branches': { id: 2, status: 'started', start_time: 200 } };
  expect(await round()).toEqual([]);
  state.builds['shop-branches'].status = 'succeeded';
  state.version = { ...state.version, 'refs/heads/b': '2' };
  expect(await round()).toEqual(['check b/shop']);
});

test('a changed instance is built again, once it is unpaused and has a worker', async () => {
  const { state, round } = await atRest();
  Object.assign(state.pipelines[2], { last_updated: 200, paused: true });
  expect(await round()).toEqual([]);
  state.pipelines[2].paused = false;
  const workers = state.workers.splice(0);
  expect(await round()).toEqual([]);
  state.workers = workers;
  expect(await round()).toEqual(['build a/shop', 'check a/config', 'check a/shop']);
  expect(await round()).toEqual([]);
});

test('a long list of pipelines is not asked for in every round', async () => {
  const { state, round } = await atRest();
  state.pipelines.push(...Array(20_000).fill({ name: 'bootstrap2', archived: true }));
  await round();
  await round();
  expect(state.listings).toBe(3);
});
