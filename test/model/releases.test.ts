import { expect, test } from 'vitest';
import { canServe, mayChangeWorkerProtocol, mayHaveSchema, mayMigrate } from '../../src/model/releases.js';

test('8.3.0 migrates the database of 8.2.5, which cannot serve the result', () => {
  expect(mayMigrate('8.2.5', '8.3.0')).toBe(true);
  expect([canServe('8.3.0', 1783024587, '8.3.1'), canServe('8.2.5', 1783024587, '8.3.0')]).toEqual([true, false]);
});

test('the release of 8.3.0 may have a later schema than the commit that we know, but no earlier one', () => {
  expect([1776182280, 1783024587, 1790000000].map((schema) => mayHaveSchema('8.3.0', schema))).toEqual([
    false,
    true,
    true,
  ]);
  expect([mayHaveSchema('8.2.5', 1790000000), canServe('8.3.0', 1790000000, '8.3.0')]).toEqual([false, true]);
});

test.each([
  ['7.14.3', '8.2.5', false],
  ['8.2.5', '8.3.0', true],
  ['8.3.0', '8.4.0', true],
  ['8.4.0', '8.4.0', false],
])('from %s to %s, web may refuse the old workers: %s', (from, to, expected) => {
  expect(mayChangeWorkerProtocol(from, to)).toBe(expected);
});
