import { expect, test } from 'vitest';
import { explain } from '../../src/status/placement.js';
import { worker } from '../workers/support.js';

function explained(workers, step = {}, settings = {}, buildContainers = {}) {
  const env = Object.fromEntries(Object.entries(settings).map(([name, value]) => [`CONCOURSE_${name}`, value]));
  const scene = { workers, workerVersion: '2.5', env, buildContainers: new Map(Object.entries(buildContainers)) };
  return explain({ kind: 'task', platform: 'linux', tags: [], team: 'main', ...step }, scene);
}

test.each([
  [{ state: 'landing' }, {}, 'is landing'],
  [{ version: '2.4' }, {}, 'has protocol version 2.4, but web needs 2.5'],
  [{ version: '3.0' }, {}, 'has protocol version 3.0, but web needs 2.5'],
  [{ team: 'apps' }, {}, 'belongs to the team apps'],
  [{ platform: 'darwin' }, {}, 'runs darwin'],
  [{ tags: ['gpu'] }, {}, 'takes only steps tagged gpu'],
  [{ tags: ['gpu'] }, { tags: ['gpu', 'big'] }, 'lacks big'],
  [{}, { kind: 'get', resourceType: 's3' }, 'lacks s3'],
])('a worker with %j does not fit %j', (changes, step, reason) => {
  expect(explained([worker('a', changes)], step)).toMatchObject({ outcome: 'unplaceable', removed: [{ reason }] });
});

test("a team's full worker makes the step wait, though a shared one is idle", () => {
  const settings = { CONTAINER_PLACEMENT_STRATEGY: 'limit-active-volumes', MAX_ACTIVE_VOLUMES_PER_WORKER: '10' };
  const { outcome, removed } = explained(
    [worker('own', { team: 'main', active_volumes: 10 }), worker('shared')],
    {},
    settings,
  );
  expect([outcome, ...removed.map(({ worker, by }) => `${worker} ${by}`)]).toEqual([
    'waits',
    'shared team',
    'own limit-active-volumes',
  ]);
});

test('the first strategy sorts, later ones break ties, and equals share a rank', () => {
  const workers = [worker('a', { active_tasks: 1 }), worker('b'), worker('c'), worker('d')];
  const ranks = (chain) =>
    explained(workers, {}, { CONTAINER_PLACEMENT_STRATEGY: chain }, { b: 2, c: 1, d: 1 }).ranked.map(
      ({ rank, worker }) => rank + worker,
    );
  expect(ranks('limit-active-tasks,fewest-build-containers')).toEqual(['1c', '1d', '3b', '4a']);
  expect(ranks('fewest-build-containers,limit-active-tasks')).toEqual(['1a', '2c', '2d', '4b']);
});

test('a get inherits the main chain and a check does not; a limit without its strategy does nothing', () => {
  const limit = { MAX_ACTIVE_CONTAINERS_PER_WORKER: '5' };
  const outcome = (kind, settings) => explained([worker('a', { active_containers: 5 })], { kind }, settings).outcome;
  const settings = { ...limit, CONTAINER_PLACEMENT_STRATEGY: 'limit-active-containers' };
  expect([outcome('get', settings), outcome('check', settings), outcome('task', limit)]).toEqual([
    'waits',
    'runs',
    'runs',
  ]);
});
