import fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatDuration, isGoFloat, parseDuration, parseInteger, urlScheme } from '../../src/support/go-text.js';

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

test('integers are read in any base that Go knows', () => {
  expect(['-10', '0x1F', '017', '0b1_1', '0', '08', '1__0', '1.0', ''].map(parseInteger)).toEqual([
    -10n,
    31n,
    15n,
    3n,
    0n,
    ...Array(4).fill(undefined),
  ]);
});

test('floats are those that Go takes', () => {
  expect(['.5', '1e3', '-Inf', '0x1p4', '0x1', '1e999', '1,5', ''].filter(isGoFloat)).toEqual([
    '.5',
    '1e3',
    '-Inf',
    '0x1p4',
  ]);
});
