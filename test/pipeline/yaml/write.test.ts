import fc from 'fast-check';
import { load } from 'js-yaml';
import { expect, test } from 'vitest';
import { writeYaml } from '../../../src/pipeline/yaml/write.js';

const map = (object) => new Map(Object.entries(object));

test('dashes stand level with their key, and empty collections are inline', () => {
  const value = map({ jobs: [map({ plan: [[1n, 2n], []], name: 'a' })], display: map({ x: map({}) }) });
  expect(writeYaml(value)).toBe('display:\n  x: {}\njobs:\n- name: a\n  plan:\n  - - 1\n    - 2\n  - []\n');
});

test('keys sort as in Go: numbers first, then text in natural order', () => {
  const keys = [false, 2n, 2.5, '_x', 'B', 'a', 'a-b', 'a_b', 'a1', 'a2', 'a10', 'aB', 'ab'];
  const written = writeYaml(new Map(keys.toReversed().map((key) => [key, null])));
  expect(written).toBe(keys.map((key) => `${key}: null\n`).join(''));
});

test('the root, or every map, can keep its order', () => {
  const value = map({ b: map({ d: 1n, c: 2n }), a: 3n });
  expect(writeYaml(value, { keepOrder: 'root' })).toBe('b:\n  c: 2\n  d: 1\na: 3\n');
  expect(writeYaml(value, { keepOrder: 'all' })).toBe('b:\n  d: 1\n  c: 2\na: 3\n');
});

test.each([
  [1234567, '1.234567e+06'],
  [0.00001, '1e-05'],
  [1.1, '1.1'],
  [-Infinity, '-.inf'],
  [2n ** 64n - 1n, '18446744073709551615'],
  ...['', 'y', 'on', '~', '1e3', '0o17', '1_000', '1:30', '2001-01-02'].map((text) => [text, `"${text}"`]),
  ['((a.b))', '((a.b))'],
  ['1.2.3', '1.2.3'],
  ["it's: so", "'it''s: so'"],
  ['*', "'*'"],
  ['a\tb😀', '"a\\tb\\U0001F600"'],
  ['a\n\nb\n', '|\n  a\n\n  b'],
  [' a\nb', '|2-\n   a\n  b'],
  ['a\n\n', '|+\n  a\n'],
  ['a \nb', '"a \\nb"'],
  ['\uDCFF', '!!binary /w=='],
])('%o is written as %o', (value, written) => {
  expect(writeYaml(map({ k: value }))).toBe(`k: ${written}\n`);
});

test('long text folds only on request', () => {
  const value = map({ k: `${'word '.repeat(17)}end` });
  expect(writeYaml(value)).toBe(`k: ${'word '.repeat(17)}end\n`);
  expect(writeYaml(value, { fold: true })).toBe(`k: ${'word '.repeat(15)}word\n  word end\n`);
});

test('any text reads back the same, as key and as value', () => {
  const text = fc.string({
    unit: fc.constantFrom(...' \n\t\'"#:-?\\é😀\u2028<', 'a', 'some words here '),
    size: 'medium',
  });
  fc.assert(
    fc.property(text, text, fc.boolean(), (key, value, fold) => {
      expect(load(writeYaml([new Map([[key, value]])], { fold }))).toEqual([{ [key]: value }]);
    }),
  );
});

test('a cycle and a runaway document stop at the limits', () => {
  const cycle = [];
  cycle.push(cycle);
  expect(() => writeYaml(cycle)).toThrow('nested deeper than the limit of 1000');
  const doubled = Array.from({ length: 40 }).reduce((half) => [half, half], 'x'.repeat(1000));
  expect(() => writeYaml(doubled)).toThrow('larger than the limit of 64 MiB');
});
