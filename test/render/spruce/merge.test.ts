import fc from 'fast-check';
import { expect, test } from 'vitest';
import { writeYaml } from '../../../src/pipeline/yaml/write.js';
import { Document } from '../../../src/render/spruce/documents.js';
import { mergeDocuments } from '../../../src/render/spruce/merge-documents.js';
import { localWorkspace } from '../../../src/render/workspace-local.js';
import { merge, yaml } from './support.js';

const named = 'l: [{name: a, v: 1}, {name: b}]';

test.each([
  ['maps merge deeply', 'm: {a: 1, b: {c: 2}}', 'm: {a: ~, b: {d: 3}}', 'm: {a: ~, b: {c: 2, d: 3}}'],
  [
    'named items merge by name',
    named,
    'l: [{name: c}, {name: a, w: 2}]',
    'l: [{name: a, v: 1, w: 2}, {name: b}, {name: c}]',
  ],
  ['other items merge by index', 'l: [a, b, c]', 'l: [x]', 'l: [x, b, c]'],
  ['each operator governs what follows', 'l: [a]', 'l: [x, (( append )), y1, ((prepend)), z]', 'l: [z, x, y1]'],
  ['replace', named, 'l: [(( replace )), x]', 'l: [x]'],
  ['inline', named, 'l: [(( inline )), {name: z}]', 'l: [{name: z, v: 1}, {name: b}]'],
  ['merge on a key', 'l: [{id: 1}, {id: 2}]', 'l: [(( merge on id )), {id: 2, v: 1}]', 'l: [{id: 1}, {id: 2, v: 1}]'],
  ['insert by index', 'l: [a, b]', 'l: [(( insert after 0 )), x]', 'l: [a, x, b]'],
  [
    'insert among steps',
    'l: [{get: a}, {put: b}]',
    'l: [(( insert before put "b" )), {task: t}]',
    'l: [{get: a}, {task: t}, {put: b}]',
  ],
  ['delete by name', named, 'l: [(( delete a ))]', 'l: [{name: b}]'],
  ['delete by value and index', 'l: [a, b c, d]', 'l: [(( delete "b c" )), (( delete 0 ))]', 'l: [d]'],
  ['a colon in a flow scalar', 'u: 1', '{u: http://x}', 'u: "http://x"'],
  [
    'names of prototypes',
    '__proto__: {a: 1}',
    '__proto__: {b: (( grab constructor || 2 ))}',
    '__proto__: {a: 1, b: 2}',
  ],
])('%s', async (_, first, second, expected) => {
  expect(await merge([first, second])).toMatchObject({ tree: yaml(expected), warnings: [] });
});

test('the index of names follows every change to a list', async () => {
  const edits = [
    'l: [{name: b, v: 1}]',
    'l: [(( prepend )), {name: z}]',
    'l: [{name: b, w: 2}]',
    'l: [(( delete a ))]',
  ];
  const patch = '[{type: replace, path: /l/0/name, value: q}]';
  const { tree } = await merge([named, ...edits, 'l: [{name: b}]', patch, 'l: [{name: q, v: 3}]'], { goPatch: true });
  expect(tree).toEqual(yaml('l: [{name: q, v: 3}, {name: b, v: 1, w: 2}]'));
});

test('options change the default rule', async () => {
  expect((await merge(['l: [a]', 'l: [b]'], { fallbackAppend: true })).tree).toEqual(yaml('l: [a, b]'));
  const byId = await merge(['l: [{id: 1}]', 'l: [{id: 2}]'], { env: { DEFAULT_ARRAY_MERGE_KEY: 'id' } });
  expect(byId.tree).toEqual(yaml('l: [{id: 1}, {id: 2}]'));
  expect((await merge('a: 1\n---\nb: 2\n', { multiDoc: true })).tree).toEqual(yaml('{a: 1, b: 2}'));
});

test.each([
  ['l:\n- (( insert after "z" ))', 'b.yml:2: l: the list has no item with name "z"'],
  ['l:\n- (( insert after "a" ))\n- name: b', 'b.yml:2: l: cannot insert: the list already has an item with name b'],
  ['l:\n- (( delete 2 ))', 'b.yml:2: l: cannot delete index 2 of a list of 2'],
  ['l:\n- (( delete a ))\n- x', 'b.yml:2: l: items cannot follow a delete'],
  ['l:\n- (( merge on v ))\n- v: 1', 'b.yml:2: l: cannot merge by v: item 1 of the earlier list has no scalar v'],
  ['\nm: (( merge ))', 'b.yml:2: m: (( merge )) works only as an item of a list'],
  ['- a', 'b.yml: the document is a list, not a map\n  in the merge of a.yml, b.yml'],
])('%j is an error with its line', async (second, message) => {
  await expect(merge([named, second])).rejects.toThrow(message);
});

test.each([
  [
    ['jobs: [{name: j, plan: [{get: a}]}]', 'jobs:\n- name: j\n  plan:\n  - put: b'],
    'b.yml:4: jobs.j.plan: these steps are merged by index',
  ],
  [['jobs: [{name: j}]', 'jobs:\n- (( append ))\n- name: j'], 'b.yml:3: more than one job is named j'],
  [[named, 'l:\n- {name: a, x: 1}\n- {name: a}'], 'b.yml:3: l: name a is repeated'],
  [['l: [a]', 'l:\n- (( delete 0 ))\n- b'], 'b.yml:3: l: the items after a delete are ignored'],
  [['l: 1', 'l:\n- (( append ))'], 'b.yml:2: l.0: (( append )) stays as text'],
  [['a: 1\na: 2'], 'a.yml:2: the key a is repeated'],
  [['a: 1\n---\nb: 2'], 'a.yml:3: only the first document of a file is merged'],
])('%j warns of what is lost', async (texts, warning) => {
  expect((await merge(texts)).warnings).toEqual([expect.stringContaining(warning)]);
});

test('without operators, merging a document again changes nothing, and never changes the document', async () => {
  const key = fc.constantFrom('a', 'b', 'name');
  const { map } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom('x', 'z', 1n, true),
      tie('map'),
      fc.array(tie('value'), { maxLength: 1 }),
    ),
    map: fc.array(fc.tuple(key, tie('value')), { maxLength: 3 }).map((entries) => new Map(entries)),
  }));
  const merged = async (...roots) => {
    const documents = roots.map((root) => new Document('f', root, () => root));
    return (await mergeDocuments(documents, {}, localWorkspace({ cwd: '.' }))).tree;
  };
  await fc.assert(
    fc.asyncProperty(map, async (root) => {
      const before = writeYaml(root);
      expect(await merged(root, root, root)).toEqual(yaml(before));
      await merged(root, yaml('{a: {b: 2}, b: [(( append )), 1]}'));
      expect(writeYaml(root)).toBe(before);
    }),
  );
});
