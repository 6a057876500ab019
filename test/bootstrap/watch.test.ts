import { expect, test } from 'vitest';
import { ensurePhaseOne } from '../../src/bootstrap/watch.js';
import { PHASE_1, PHASE_1_JOB } from '../../src/model/names.js';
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
