import { expect, test } from 'vitest';
import { followFirstRun } from '../../src/bootstrap/first-run.js';
import { configWith } from '../support/config.js';
import { worker } from '../workers/support.js';

// test/e2e/{tutorial,first-bootstrap}.test.ts follow real bootstraps. These are the ones that never end.

const PASSED = { id: 1, status: 'succeeded', end_time: 1 };
const repo = 'https://git.example.com/ci.git';

function follow(faults, settings = {}) {
  const concourse = {
    pipeline: async () => ({}),
    pipelineConfig: async () => undefined,
    jobs: async ({ name }) => (name === 'bootstrap' ? [{ name: 'set-bootstrap2' }] : []),
    resources: async () => [],
    workers: async () => [worker('one')],
    teams: async () => [{ name: 'main' }],
    allPipelines: async () => [],
    ...faults,
  };
  const config = configWith({ bootstrap: { repo }, ...settings });
  return followFirstRun({ config, timeoutSeconds: 1, progress() {}, concourse: async () => concourse });
}

test.each([
  ['still running after 1 s', {}],
  ['no running worker', { workers: async () => [worker('one', { team: 'apps' })] }],
  ['jane has paused', { pipeline: async () => ({ paused: true, paused_by: 'jane' }) }],
  ['connection reset', { resources: () => Promise.reject(new Error('connection reset')) }],
])('it stops following without an error, and says "%s"', async (reason, faults) => {
  expect(await follow(faults)).toMatchObject({ state: 'unfinished', reason: expect.stringContaining(reason) });
});

test('an install whose bootstrap has registered a pipeline is not followed, although an entry has never run', async () => {
  const faults = {
    jobs: async () => [{ name: 'start', finished_build: PASSED }, { id: 7, name: 'apps-ci' }, { name: 'new' }],
    allPipelines: async () => [{ team_name: 'apps', name: 'shop', parent_job_id: 7 }],
  };
  expect(await follow(faults, { pipelines: [{ repo, team: 'apps' }] })).toBeUndefined();
});

test('in a hand-written phase 2, it does not wait for a job that nothing triggers', async () => {
  let looks = 0;
  const jobs = async ({ name }) =>
    name === 'bootstrap'
      ? [{ name: 'set-bootstrap2', finished_build: PASSED }]
      : [{ name: 'start', finished_build: looks++ > 0 ? PASSED : null }, { name: 'by-hand' }];
  expect(await follow({ jobs }, { bootstrap: { repo, pipeline: 'ci/own.yml' } })).toMatchObject({ state: 'succeeded' });
});
