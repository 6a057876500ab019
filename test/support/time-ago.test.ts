import { expect, test } from 'vitest';
import { timeAgo } from '../../src/support/time-ago.js';

const NOW = Date.parse('2026-03-10T12:00:00Z');

test.each([
  [NOW, 'just now'],
  [NOW - 59_999, '59 seconds ago'],
  [NOW - 60_000, '1 minute ago'],
  ['2026-03-10T11:57:01Z', '2 minutes ago'],
  ['2026-03-10T12:00:00+02:00', '2 hours ago'],
  [new Date('2026-03-09T12:00:00Z'), '1 day ago'],
  ['2025-02-03T12:00:00Z', '400 days ago'],
  ['2026-03-13T13:00:00Z', 'in 3 days'],
  ['unknown', 'unknown'],
])('%s reads as "%s"', (time, text) => {
  expect(timeAgo(time, NOW)).toBe(text);
});
