import { expect, test } from 'vitest';
import { merge, yaml } from './support.js';

const jobs = 'l: [{name: a, v: 1}, {name: b}, {name: c}]';

test.each([
  ['a pruned value stays readable', ['m: {v: 1}\nc: (( grab m.v ))', 'm: (( prune ))'], {}, 'c: 1'],
  ['a mark outlives an override', ['a: (( prune ))\nb: 1', 'a: 2'], {}, 'b: 1'],
  [
    'a mark follows its item',
    [jobs, 'l: [{name: a, v: (( prune ))}]', 'l: [(( prepend )), {name: z, v: 2}]'],
    { prune: ['l.2', 'l.2.x', 'gone.x'] },
    'l: [{name: z, v: 2}, {name: a}, {name: c}]',
  ],
  [
    'a key that never had a value goes from every copy',
    ['m: {a: 1, t: (( prune ))}\nc: (( grab m ))'],
    { prune: ['m'] },
    'c: {a: 1}',
  ],
  ['((prune)) over a map is the operator', ['m: {v: 1}\nb: 1', 'm: ((prune))'], {}, 'b: 1'],
  ['a list is sorted at the end', ['l: [10, 9]', 'l: (( sort ))', 'l: [(( append )), 1]'], {}, 'l: [1, 9, 10]'],
  [
    'what grabbed a sorted list is sorted',
    ['m: [{k: b}, {k: a}]\nc: (( grab m ))', 'm: (( sort by k ))'],
    { prune: ['m'] },
    'c: [{k: a}, {k: b}]',
  ],
  [
    'a pick evaluates only what it needs',
    ['a: {x: (( grab b )), z: (( param "no" ))}\nb: (( grab c ))\nc: 1\nd: {.: (( inject gone ))}'],
    { cherryPick: ['a.x'] },
    'a: {x: 1}',
  ],
])('%s', async (_, texts, options, expected) => {
  expect(await merge(texts, options)).toMatchObject({ tree: yaml(expected), warnings: [] });
});

test.each([
  [jobs, { prune: ['l.b'] }, 'l: [{name: a, v: 1}, {name: c}]', 'l.b: this is pruned, where Spruce kept it'],
  [
    'm: {s: {a: 1, b: 2}}\nc: (( grab m ))',
    { prune: ['c.s.a'] },
    '{m: {s: {a: 1, b: 2}}, c: {s: {b: 2}}}',
    'pruned here only',
  ],
  ['l: [(( prune )), a, (( prune )), b]', {}, 'l: [a, b]', 'Spruce lost count'],
  [jobs, { cherryPick: ['l.b', 'l.c'] }, 'l: [{name: b}, {name: c}]', 'Spruce reversed them'],
  ['a: (( grab m ))\nm: {v: (( grab w ))}\nw: 1', { cherryPick: ['a'] }, 'a: {v: 1}', 'Spruce left its text'],
])('%j with %j is mended, with a warning', async (text, options, expected, warning) => {
  expect(await merge(text, options)).toMatchObject({
    tree: yaml(expected),
    warnings: [expect.stringContaining(warning)],
  });
});

test.each([
  [['l: [1, a]', 'l: (( sort ))'], {}, 'b.yml:1: l: cannot sort items that mix an integer and text'],
  [['l: [{a: 1}]', 'l: (( sort ))'], {}, 'an item has no scalar name'],
  [['a: 1'], { cherryPick: ['b'] }, 'b: there is nothing to cherry-pick here'],
  [['a: (( grab d ))\nd: {.: (( inject gone ))}'], { cherryPick: ['a'] }, 'a.yml:2: d..: cannot resolve gone'],
])('%j with %j fails', async (texts, options, message) => {
  await expect(merge(texts, options)).rejects.toThrow(message);
});
