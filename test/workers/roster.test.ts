import { expect, test } from 'vitest';
import { findSeats, labelOf, rosterOf } from '../../src/workers/roster.js';
import { configWith } from '../support/config.js';
import { allocation, NODE, surveyWith, WORKER_NAME, worker } from './support.js';

const config = configWith({ workers: { default: {}, gpu: {}, 'big-gpu': {} } });
const roster = (changes) => rosterOf(config, surveyWith(changes));

test("the node's name tells a pool from one whose name ends alike", () => {
  const registrations = [worker('a-big-gpu-5f3c0e9a-01'), worker('a-big-big-gpu-5f3c0e9a-02'), worker('laptop')];
  const seats = roster({ nodes: [{ ID: NODE, Name: 'a-big' }], keys: [], allocations: [], registrations });
  expect(seats.map((seat) => [labelOf(seat), seat.registrations[0].name])).toEqual([
    ['laptop', 'laptop'],
    ['a-big (big-gpu)', 'a-big-big-gpu-5f3c0e9a-02'],
    ['a-big (gpu)', 'a-big-gpu-5f3c0e9a-01'],
  ]);
});

test('a live allocation stands for its node, before a newer one that has ended', () => {
  const allocations = [allocation(), allocation({ ID: 'a2', CreateIndex: 9, ClientStatus: 'failed' })];
  expect(roster({ allocations })[0].allocation.ID).toBe('a1');
});

test("a node's name or ID finds all its workers; a worker's name or --pool finds one", () => {
  const seats = roster({ registrations: [worker(WORKER_NAME), worker('node1-gpu-5f3c0e9a-01')] });
  const pools = (name, pool = undefined) => findSeats(seats, name, pool).map(({ poolName }) => poolName);
  for (const name of ['node1', NODE, '5f3c0e9a']) expect(pools(name)).toEqual(['default', 'gpu']);
  expect([pools(WORKER_NAME), pools('node1', 'gpu')]).toEqual([['default'], ['gpu']]);
  expect(() => pools('nod1')).toThrow(expect.objectContaining({ hint: 'Did you mean "node1"?' }));
});

test('a name that two nodes share is refused', () => {
  const allocations = [allocation(), allocation({ NodeID: NODE.replace('5f', '00') })];
  expect(() => findSeats(roster({ allocations }), 'node1', undefined)).toThrow('matches several nodes');
});
