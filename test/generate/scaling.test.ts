import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { configWarnings } from '../../src/config/warnings.js';
import { generateFiles } from '../../src/generate/files.js';
import { placementSettings } from '../../src/generate/jobs/web-settings.js';
import { alertRules } from '../../src/generate/monitoring/alerts.js';
import { perWorker, waitingTasks } from '../../src/generate/monitoring/queries.js';
import { rolesOf } from '../../src/generate/policies.js';
import { poolsFor } from '../../src/status/pools.js';
import { configWith } from '../support/config.js';

const RANGE = { count: { min: 1, max: 3 } };
const fileOf = (settings, name) => generateFiles(configWith(settings)).find(({ path }) => path === name)?.content;

describe('the config', () => {
  test.each([
    [0, 'count must be at least 1'],
    ['many', 'must be a number of workers (at least 1), or {min, max}'],
    [{ min: 0, max: 3 }, 'count.min must be at least 1'],
    [{ min: 2 }, 'count.max is required'],
    [{ min: 4, max: 3 }, 'count.max must not be less than min'],
    [{ max: 3, mni: 1 }, 'did you mean "min"'],
  ])('refuses the count %j', (count, message) => {
    expect(() => configWith({ workers: { default: { count } } })).toThrow(message);
  });

  test('refuses two ranges for the same steps, and takes a fixed count beside a range', () => {
    const [a, b] = [
      ['x', 'y'],
      ['y', 'x'],
    ].map((tags) => ({ ...RANGE, tags }));
    expect(() => configWith({ workers: { a, b } })).toThrow('cannot be a range, because the pool a also scales');
    expect(configWith({ workers: { a, b: { ...b, team: 'data' }, c: { ...b, count: 2 } } }).workers).toHaveLength(3);
  });

  test.each([
    [{}, 'volume-locality,limit-active-tasks', '4'],
    [{ strategies: ['random'], max_tasks: 9 }, 'limit-active-tasks', '9'],
    [{ strategies: ['limit-active-tasks', 'volume-locality'] }, 'limit-active-tasks,volume-locality', '4'],
  ])('adds the task limit to the placement %j', (placement, chain, limit) => {
    expect(placementSettings(configWith({ web: { placement }, workers: { default: RANGE } }))).toMatchObject({
      CONCOURSE_CONTAINER_PLACEMENT_STRATEGY: chain,
      CONCOURSE_MAX_ACTIVE_TASKS_PER_WORKER: limit,
    });
  });

  test('warns of a range without metrics', () => {
    const config = configWith({ web: { metrics: { enabled: false } }, workers: { default: RANGE } });
    expect(configWarnings(config)).toEqual([expect.stringContaining('web.metrics.enabled is false')]);
  });

  test('warns of a pool that could evict web', () => {
    const warnings = (priority) =>
      configWarnings(configWith({ database: { priority: 90 }, workers: { default: { priority } } }));
    expect([warnings(59), warnings(60)]).toEqual([[], [expect.stringMatching(/may evict.*Raise web.priority\.$/)]]);
  });
});

test('a fixed count changes nothing of web, and its roles are bound to the new job', () => {
  const settings = { workers: { default: { count: 3 } } };
  expect(fileOf(settings, 'jobs/web.nomad.hcl')).toBe(fileOf({}, 'jobs/web.nomad.hcl'));
  expect(fileOf(settings, 'monitoring/autoscaler.hcl')).toBeUndefined();
  const roles = rolesOf(configWith(settings)).filter(({ name }) => name.includes('worker'));
  expect(roles.map(({ name, body }) => [name, body.bound_claims.nomad_job_id])).toEqual([
    ['concourse-worker-default', 'concourse-workers-default'],
    ['concourse-worker-default-key', 'concourse-workers-default'],
  ]);
});

/** Whether a series with these labels is in `a unless b unless c`, as Prometheus reads its matchers. */
function selects(query, labels) {
  const matches = ([, name, operator, text]) => {
    const wanted = JSON.parse(text);
    const fits = operator === '=' ? labels[name] === wanted : new RegExp(`^(?:${wanted})$`).test(labels[name]);
    return !(name in labels) || fits !== (operator === '!~');
  };
  const [own, ...others] = query
    .split(' unless ')
    .map((selector) => [...selector.matchAll(/(\w+)(=~|!~|=)("(?:[^"\\]|\\.)*")/g)].every(matches));
  return own && !others.includes(true);
}

describe('the queries', () => {
  const config = configWith({
    workers: {
      big: RANGE,
      'very-big': { ...RANGE, tags: ['c++', 'a_b', '"${x}"'] },
      data: { ...RANGE, team: 'data', tags: ['c++'] },
    },
  });
  const poolsWhere = (query, labels) =>
    config.workers.filter((pool) => selects(query(pool), labels)).map(({ name }) => name);

  test.each([
    ['main', [], ['big']],
    ['data', [], ['big']],
    ['main', ['c++'], ['very-big']],
    ['data', ['c++'], ['data']],
    ['data', ['a_b', 'c++'], ['very-big']],
    ['main', ['"${x}"'], ['very-big']],
    ['main', ['cc'], []],
    ['main', ['c++', 'other'], []],
  ])('and status give a step of %s with the tags %j to %j', (team, tags, names) => {
    const labels = { teamName: team, workerTags: tags.join('_') };
    expect(poolsWhere((pool) => waitingTasks(config, pool), labels)).toEqual(names);
    expect(poolsFor(config.workers, { team, tags }).map(({ name }) => name)).toEqual(names);
  });

  test.each([
    ['node1-big-0123abcd-77ee77ee', ['big']],
    ['node1-stand-in-big-0123abcd-77ee77ee', ['big']],
    ['node1-very-big-0123abcd-77ee77ee', ['very-big']],
    ['big-data-0123abcd-77ee77ee', ['data']],
  ])('give the worker %s to %j', (worker, names) => {
    expect(poolsWhere((pool) => perWorker(config, pool, 'metric'), { worker })).toEqual(names);
  });
});

test('with web.metrics.hosts, Prometheus needs no service discovery', () => {
  const metrics = { enabled: true, hosts: ['web1', 'fd00::1'] };
  expect(() => configWith({ web: { metrics } })).toThrow('needs web.metrics.port');
  expect(
    parse(fileOf({ web: { metrics: { ...metrics, port: 9391 } } }, 'monitoring/scrape.yml')).scrape_configs,
  ).toEqual([
    { job_name: 'concourse', scrape_interval: '10s', static_configs: [{ targets: ['web1:9391', '[fd00::1]:9391'] }] },
  ]);
});

test('an alert that could not fire is left out', () => {
  const alerts = (settings) =>
    alertRules(configWith(settings))
      .map(({ alert }) => alert)
      .join();
  expect(alerts({ workers: { default: { max_containers: 0 } } })).not.toMatch(/StepsWaiting|NearlyFull|PoolTooSmall/);
  expect(alerts({ workers: { default: RANGE } })).toMatch(/NearlyFull.*PoolTooSmall.*StepsWaiting/);
});
