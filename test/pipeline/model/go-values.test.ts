import fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatDuration, parseDuration, urlScheme } from '../../../src/pipeline/model/go-values.js';

test.each([
  ['1h', '1h0m0s'],
  ['90s', '1m30s'],
  ['1.5h', '1h30m0s'],
  ['.5s', '500ms'],
  ['-10s', '-10s'],
  ['0', '0s'],
])('%s is the duration %s', (text, printed) => {
  expect(formatDuration(parseDuration(text))).toBe(printed);
});

test.each(['', '1', '1d', '1h1', '1 h', '.s', '9999999h'])('%j is no duration', (text) => {
  expect(parseDuration(text)).toBeUndefined();
});

test('a printed duration reads back the same', () => {
  const durations = fc.bigInt(-(10n ** 16n), 10n ** 16n);
  fc.assert(fc.property(durations, (duration) => parseDuration(formatDuration(duration)) === duration));
});

test.each([
  ['HTTP://x/y', 'http'],
  ['/a:b', ''],
  ['((a:b))', undefined],
  ['http://a b', undefined],
  ['http://x:port', undefined],
  ['%zz', undefined],
])('the scheme of %s is %j', (text, scheme) => {
  expect(urlScheme(text)).toBe(scheme);
});
