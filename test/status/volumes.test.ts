import { expect, test } from 'vitest';
import { volumeReport } from '../../src/status/volumes.js';

test('copies hang under their parents, and count for the pipeline of their container or task cache', () => {
  const volumes = [
    { id: 'copy', type: 'container', parent_handle: 'image', container_handle: 'c1', path: '/' },
    { id: 'image', type: 'resource', resource_type: { base_resource_type: { name: 'git' }, version: { ref: 'abc' } } },
    { id: 'cache', type: 'task-cache', team: 'apps', pipeline_name: 'shop', job_name: 'test', step_name: 'unit' },
    { id: 'stray', type: 'unknown', parent_handle: 'not-listed' },
  ].map((volume) => ({ worker_name: 'w', team: 'main', ...volume }));
  const container = {
    id: 'c1',
    team: 'apps',
    type: 'task',
    pipeline_name: 'shop',
    job_name: 'test',
    step_name: 'unit',
  };
  const { workers, pipelines } = volumeReport(volumes, [container]);
  expect(workers[0].by_owner).toEqual({ container: 1, orphan: 1, 'resource-cache': 1, 'task-cache': 1 });
  expect(workers[0].tree).toMatchObject([
    { handle: 'stray' },
    { description: 'git ref:abc', pipeline: null, children: [{ description: 'task shop/test/unit /' }] },
    { description: 'shop/test/unit' },
  ]);
  expect(pipelines).toEqual([{ pipeline: 'apps/shop', volumes: 2 }]);
});
