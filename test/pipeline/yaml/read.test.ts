import { expect, test } from 'vitest';
import { MAX_YAML_BYTES, readYaml, readYamlDocuments, YamlSource } from '../../../src/pipeline/yaml/read.js';

const read = (text, options = {}) => readYaml(text, { file: 'p.yml', ...options });
const plain = (value) => {
  if (value instanceof Map) return Object.fromEntries([...value].map(([key, item]) => [key, plain(item)]));
  return Array.isArray(value) ? value.map(plain) : value;
};

test.each([
  ['yes', true],
  ['OFF', false],
  ['yEs', 'yEs'],
  ['~', null],
  ['0755', 493n],
  ['0o17', 15n],
  ['-0x1F', -31n],
  ['1_000', 1000n],
  ['089', 89],
  ['18446744073709551615', 2n ** 64n - 1n],
  ['18446744073709551616', 2 ** 64],
  ['12e03', 12000],
  ['1e999', '1e999'],
  ['.5', 0.5],
  ['-.inf', Number.NEGATIVE_INFINITY],
  ['1:30', '1:30'],
  ['2020-01-02', '2020-01-02'],
  ['"yes"', 'yes'],
  ['!!str 1', '1'],
  ['!!float 1', 1],
  ['!!binary aGk=', 'hi'],
  ['!custom 1', '1'],
])('%s is typed as Go types it', (text, value) => {
  expect(read(`a: ${text}`).get('a')).toBe(value);
});

test.each([
  ['a:\n- b: x\n  c:\n-\n- - d\ne: f', { a: [{ b: 'x', c: null }, null, ['d']], e: 'f' }],
  ['a:\n  b: [c,\nd: e, {f}\n]', { a: { b: ['c', { d: 'e' }, { f: null }] } }],
  ['a:\n  b: "c\nd\n\n e\\\n  f\\x41"#note', { a: { b: 'c d\nefA' } }],
  ["a: 'it''s'\nb: c\n  d # note\nu: {v: http://x}", { a: "it's", b: 'c d', u: { v: 'http://x' } }],
  ['a: |\n  b\n   c\n\nd: >-\n  e\n  f\n\n  g\nh: |+\n  i\n\n', { a: 'b\n c\n', d: 'e f\ng', h: 'i\n\n' }],
  ['? a\n: b\n? c', { a: 'b', c: null }],
  ['a: &m\n  &k b: c\nd: *m\ne: *k', { a: { b: 'c' }, d: { b: 'c' }, e: 'b' }],
  ['\uFEFF%YAML 1.1\r\n---\r\na: |\r\n  b\r\n', { a: 'b\n' }],
  ['# nothing', null],
])('reads %j', (text, value) => {
  expect(plain(read(text))).toEqual(value);
});

test('keys keep their type and order', () => {
  expect([...read('on: a\n2: b\n"2": c\n1.5: d\n__proto__: e').keys()]).toEqual([true, 2n, '2', 1.5, '__proto__']);
});

test('<< acts where it stands, and the first of a list wins', () => {
  const seen = [];
  const note = (kind) => (key, position) => seen.push([kind, key, position.line]);
  const text = 'a: own\n<<: [{a: first, b: first, c: first}, {c: second}]\nb: own\nb: again\n"<<": text';
  const value = read(text, { onDuplicateKey: note('duplicate'), onMergeOverride: note('override') });
  expect(plain(value)).toEqual({ a: 'first', b: 'again', c: 'first', '<<': 'text' });
  expect(seen).toEqual([
    ['override', 'a', 2],
    ['duplicate', 'b', 4],
  ]);
});

test('an alias is a copy unless sharing is asked for', () => {
  const [first, second] = read('[&a {b: [c]}, *a]');
  expect(second.get('b')).not.toBe(first.get('b'));
  const shared = read('[&a {b: [c]}, *a]', { shareAliases: true });
  expect(shared[1]).toBe(shared[0]);
});

test('positions and spellings follow aliases and merges', () => {
  const source = new YamlSource();
  const value = read('a: &a\n  v: 1.10\nb:\n  <<: *a\n  list: [x, 010]', { source });
  const b = value.get('b');
  expect(source.keyAt(value, 'b')).toEqual({ line: 3, column: 1 });
  expect(source.valueAt(b, 'v')).toEqual({ line: 2, column: 6 });
  expect(source.spelling(b, 'v')).toBe('1.10');
  expect(source.valueAt(b.get('list'), 1)).toEqual({ line: 5, column: 13 });
  expect(plain(read('010: [yes, 1.10, ~]', { asText: true }))).toEqual({ '010': ['yes', '1.10', null] });
});

test('only readYamlDocuments reads past the first document', () => {
  const ignored = [];
  expect(read('a\n---\n[', { onIgnoredText: (position) => ignored.push(position.line) })).toBe('a');
  expect(ignored).toEqual([3]);
  expect(readYamlDocuments('a\n...\n---\n--- b\n', { file: 'p.yml' })).toEqual(['a', null, 'b']);
});

test.each([
  ['a\nb: c', 'p.yml:2:2: a colon is not allowed here'],
  ['a: b: c', 'p.yml:1:5: a colon is not allowed here'],
  ['a:\n\tb: c', 'p.yml:2:1: a tab cannot be used here'],
  ['a:\n  b: 1\n c: 2', 'p.yml:3:2: expected a key in line with those above'],
  ['a: "b', 'p.yml:1:4: this quoted string is never closed'],
  ['a: [b', 'p.yml:1:4: this [ is never closed'],
  ['a: {{v}}', 'p.yml:1:5: a key cannot be a map or a list'],
  ['a: *b', 'p.yml:1:4: unknown anchor b'],
  ['a: &b [*b]', 'p.yml:1:8: anchor b contains itself'],
  ['<<: x', 'p.yml:1:5: << takes a map'],
  ['a: \x1b', 'p.yml:1:4: control character U+001B'],
  ['a: "\\d"', 'p.yml:1:5: unknown escape'],
])('refuses %j', (text, message) => {
  expect(() => read(text)).toThrow(message);
});

test('a no-break space is named as the likely cause', () => {
  const hint = expect.stringContaining('Line 1 contains a no-break space');
  expect(() => read('a:\u00a0b\nc: d')).toThrow(expect.objectContaining({ hint }));
});

test('a tag on the line above applies to its value', () => {
  expect(read('a: !!str\n  ~').get('a')).toBe('~');
});

test('colons in flow scalars can be refused', () => {
  expect(() => read('{u: http://x}', { refuseFlowColons: true })).toThrow('p.yml:1:5: an unquoted value');
});

test('each limit refuses', () => {
  const doubling = Array.from({ length: 60 }, (_, level) => `- &a${level + 1} [*a${level}, *a${level}]\n`).join('');
  expect(() => read(`- &a0 x\n${doubling}`)).toThrow('too much aliasing');
  expect(() => read(`- &a ${'x'.repeat(2 ** 20)}\n${'- *a\n'.repeat(300)}`)).toThrow('256 MiB of text');
  expect(() => read('['.repeat(100_000))).toThrow('limit of 500 levels');
  expect(() => read('- '.repeat(100_000))).toThrow('limit of 500 levels');
  expect(() => read(`- &a ${'['.repeat(400)}${']'.repeat(400)}\n${'- '.repeat(400)}*a`)).toThrow('limit of 500 levels');
  expect(() => read(' '.repeat(MAX_YAML_BYTES + 1))).toThrow('limit of 64 MiB');
});
