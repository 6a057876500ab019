import { expect, test } from 'vitest';
import { ensurePhaseOne } from '../../src/bootstrap/watch.js';
import { phaseOne, phaseTwo } from '../../src/generate/bootstrap-pipelines.js';
import { PHASE_1, PHASE_1_JOB } from '../../src/model/names.js';
import { configWith } from '../support/config.js';
import { worker } from '../workers/support.js';

test.each([
  [undefined, {}, true],
  [undefined, { team: 'apps' }, false],
  [['bootstrap'], {}, false],
  [['bootstrap'], { team: 'main', tags: ['bootstrap'], state: 'stalled' }, false],
  [['bootstrap'], { team: 'main', tags: ['bootstrap'] }, true],
])('phase 1 with the tags %j starts when there is only the worker %j: %s', async (tags, changes, expected) => {
  let started = false;
  const concourse = {
    pipeline: async ({ name }) => (name === PHASE_1 ? {} : undefined),
    pipelineConfig: async () => ({ config: { resources: [{ name: 'config', tags }] } }),
    jobs: async () => [{ name: PHASE_1_JOB }],
    workers: async () => [worker('one', changes)],
    triggerJob: async () => {
      started = true;
    },
  };
  await ensurePhaseOne(concourse, '', false, () => {});
  expect(started).toBe(expected);
});

test("when `start` is tried again, so are the entries' jobs that errored with it, and no other job", async () => {
  const started = [];
  const job = (name, status, ...inputs) => ({
    name,
    inputs: inputs.map((input) => ({ name: input, resource: input })),
    finished_build: { status, end_time: 1 },
  });
  const concourse = {
    pipeline: async () => ({}),
    pipelineConfig: async () => undefined,
    jobs: async () => [
      job('start', 'errored', 'config'),
      job('shop', 'errored', 'config', 'repository'),
      job('broken', 'failed', 'config', 'repository'),
      job('by-hand', 'errored', 'config'),
    ],
    workers: async () => [worker('one')],
    checkResource: async () => {},
    triggerJob: async (_, name) => started.push(name),
  };
  await ensurePhaseOne(concourse, '', false, () => {});
  expect(started).toEqual(['start', 'shop']);
});

/** What one round starts in a Concourse that has these phases, whose first jobs last ended with `finished_build`. */
async function startedWith(bootstrap, phases, finished_build) {
  const config = configWith({ bootstrap: { repo: 'https://git.example.com/ci.git', ...bootstrap } });
  const stored = {
    bootstrap: phaseOne(config, config.bootstrap),
    bootstrap2: phaseTwo(config, config.bootstrap, 'c0ffee'),
  };
  const started = { checks: [], oneOffs: [] };
  const concourse = {
    pipeline: async ({ name }) => (phases.includes(name) ? {} : undefined),
    pipelineConfig: async ({ name }) => ({ config: stored[name] }),
    jobs: async ({ name }) => [{ name: stored[name].jobs[0].name, inputs: [{ resource: 'config' }], finished_build }],
    workers: async () => [worker('one')],
    triggerJob: async () => {},
    checkResource: async ({ name }, resource) => started.checks.push(`${name}/${resource}`),
    startOneOffBuild: async (_, plan) => started.oneOffs.push(...plan.in_parallel.steps.map(({ task }) => task.config)),
  };
  await ensurePhaseOne(concourse, '', false, () => {});
  return { ...started, image: stored.bootstrap.jobs[0].plan[1].config?.image_resource };
}

const ERRORED = { status: 'errored', end_time: 1 };

test("the task image is fetched early for phase 1's first build only, and by tasks that get no input", async () => {
  const { oneOffs, image } = await startedWith({}, ['bootstrap']);
  const run = { path: '/usr/local/bin/deploy-ci', args: ['--version'] };
  expect(oneOffs).toEqual(Array(3).fill({ platform: 'linux', image_resource: image, run }));
  expect((await startedWith({}, ['bootstrap'], ERRORED)).oneOffs).toEqual([]);
  expect((await startedWith({}, ['bootstrap', 'bootstrap2'])).oneOffs).toEqual([]);
  expect((await startedWith({ pipeline: 'ci/own.yml' }, ['bootstrap'])).oneOffs).toEqual([]);
});

test("phase 2's pinned config is checked with its job only when that job is tried again", async () => {
  expect((await startedWith({}, ['bootstrap'])).checks).toEqual(['bootstrap/config']);
  expect((await startedWith({}, ['bootstrap', 'bootstrap2'])).checks).toEqual([]);
  expect((await startedWith({}, ['bootstrap', 'bootstrap2'], ERRORED)).checks).toEqual(['bootstrap2/config']);
});
