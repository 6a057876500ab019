import { expect, test } from 'vitest';
import { merge, yaml } from './support.js';

test.each([
  [
    'calls run after those they read',
    'a: (( concat b "!" ))\nb: (( grab c.x ))\nc: (( grab d ))\nd: {x: hi}',
    'a',
    'hi!',
  ],
  ['a grabbed map gets the results of its calls', 'a: (( grab z ))\nz: {x: (( grab w ))}\nw: 1', 'a', '{x: 1}'],
  [
    'an item is found by a computed name',
    'a: (( grab l.0.v ))\nl: [{name: (( concat "a" "b" )), v: 1}]\nz: (( grab l.ab.v ))',
    'z',
    '1',
  ],
  [
    'local values win over injected ones, and lists join',
    't: {a: 1, b: 2, l: [x]}\no: {.: (( inject t )), b: 3, l: [z]}',
    'o',
    '{a: 1, b: 3, l: [x, z]}',
  ],
  [
    'a template is injected whole',
    'a: {.: (( inject t ))}\nt: {m: {.: (( inject u ))}}\nu: {v: (( grab w ))}\nw: 1',
    'a',
    '{m: {v: 1}}',
  ],
])('%s', async (_, text, key, expected) => {
  const { tree, warnings } = await merge(text);
  expect([tree.get(key), warnings]).toEqual([yaml(expected), []]);
});

test.each([
  ['a: (( grab l l ))\nl: [(( grab w ))]\nw: 1', 'a', '[1, 1]', "Spruce used the call's own text"],
  ['w: 1\nl: [{name: x}, {name: x, v: (( grab w ))}]', 'l', '[{name: x}, {name: x, v: 1}]', 'put its result elsewhere'],
  ['w: 1\nm: {on: (( grab w ))}', 'm', '{true: 1}', 'put its result elsewhere'],
  [
    't: {l: [{a: 1}]}\nu: {b: 2}\no: {.: (( inject t )), l: [{.: (( inject u ))}]}',
    'o',
    '{l: [{a: 1}, {b: 2}]}',
    'put its result elsewhere',
  ],
])('%j is evaluated where Spruce left a call, with a warning', async (text, key, expected, warning) => {
  const { tree, warnings } = await merge(text);
  expect([tree.get(key), warnings]).toEqual([yaml(expected), [expect.stringContaining(warning)]]);
});

test('skipEval uses up list operators, and leaves calls', async () => {
  const { tree } = await merge(['l: [a]', 'l: [(( append )), (( grab x ))]'], { skipEval: true });
  expect(tree).toEqual(yaml('l: [a, (( grab x ))]'));
});

test('each mistake is told once, with the file that last wrote it', async () => {
  const files = ['a: (( grab gone ))\nb: (( grab a ))\nc: (( grab gone ))', '\n\n\nc: (( grab gone ))'];
  const reason = 'cannot resolve gone: the document has no key gone';
  await expect(merge(files)).rejects.toMatchObject({
    message: `2 mistakes\n  a.yml:1: a: ${reason}\n  b.yml:4: c: ${reason}\n  in the merge of a.yml, b.yml`,
  });
});

test('a call that inject brought is traced to its template', async () => {
  const merged = merge(['t:\n  v: (( grab gone ))', 'o: {.: (( inject t ))}']);
  await expect(merged).rejects.toThrow('a.yml:2: o.v: cannot resolve gone');
});

test('a cycle names its calls and their files', async () => {
  await expect(merge(['a: (( grab b ))\nz: (( grab a ))', '\nb: (( concat a "x" ))'])).rejects.toThrow(
    'in a cycle:\n    a.yml:1: a: (( grab b ))\n    b.yml:2: b: (( concat a "x" ))',
  );
  await expect(merge('a:\n  b: (( grab a ))')).rejects.toThrow('a.yml:2: a.b grabs a value that contains it');
  await expect(merge('a:\n  b: {.: (( inject a ))}')).rejects.toThrow('in a cycle');
});

const chain = (length, first, next) =>
  [`k0: ${first}`, ...Array.from({ length }, (_, at) => `k${at + 1}: ${next(`k${at}`)}`)].join('\n');

test('a long chain of calls needs no deep stack', async () => {
  expect((await merge(chain(10_000, 'x', (key) => `(( grab ${key} ))`))).tree.get('k10000')).toBe('x');
});

test.each([
  ['text', chain(40, 'xx', (key) => `(( concat ${key} ${key} ))`), '64 MiB of text'],
  ['lists', chain(40, '[x]', (key) => `(( grab ${key} ${key} ))`), '2000000 values'],
  ['shared maps', chain(40, '[x]', (key) => `{a: (( grab ${key} )), b: (( grab ${key} ))}`), '2000000 values'],
  ['nesting', chain(600, '[x]', (key) => `[(( grab ${key} ))]`), '500 levels'],
  ['a product', `l: [${'a,'.repeat(2000)}]\np: (( cartesian-product l l l ))`, '2000000 values'],
  ['addresses', 'a: (( ips "::" 0 99999999999 ))', '2000000 values'],
])('runaway %s stops at a limit', async (_, text, limit) => {
  await expect(merge(text)).rejects.toMatchObject({ code: 'render-limit', message: expect.stringContaining(limit) });
});
