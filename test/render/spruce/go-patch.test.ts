import { expect, test } from 'vitest';
import { merge, yaml } from './support.js';

const base = 'l: [{name: a}, {name: b}]';
const patch = (entry) => merge([base, `- {type: test, path: /l/0/name, value: a}\n- ${entry}`], { goPatch: true });

test.each([
  ['{type: replace, path: /l/-, value: x}', 'l: [{name: a}, {name: b}, x]'],
  ['{type: replace, path: "/l/name=a:next", value: x}', 'l: [{name: a}, x]'],
  ['{type: replace, path: "/l/-1:before", value: x}', 'l: [{name: a}, x, {name: b}]'],
  ['{type: replace, path: "/l/name=c?/m/k/-", value: 1}', 'l: [{name: a}, {name: b}, {name: c, m: {k: [1]}}]'],
  ['{type: replace, path: "/a~1b~7~0?", value: null}', `${base}\n"a/b:~": ~`],
  ['{type: replace, path: "", value: {v: (( concat 1 2 ))}}', 'v: "12"'],
  ['{type: remove, path: /l/name=a}', 'l: [{name: b}]'],
  ['{type: remove, path: "/gone?/x"}', base],
  ['{type: test, path: /l/2, absent: true}', base],
])('%s', async (entry, expected) => {
  expect((await patch(entry)).tree).toEqual(yaml(expected));
});

test.each([
  ['{type: replace, path: /gone/x, value: 1}', 'replace /gone/x: there is no key gone'],
  ['{type: replace, path: /l/name=z, value: 1, error: add z first}', 'add z first: replace /l/name=z: no item matches'],
  ['{type: replace, path: /l/x, value: 1}', 'replace /l/x: x needs a map, but finds a list'],
  ['{type: replace, path: /l}', 'replace /l: a value is needed'],
  ['{type: remove, path: /l/5}', 'remove /l/5: 5 is outside the list'],
  ['{type: test, path: /l/0/name, value: b}', 'test /l/0/name: the value is not the expected one'],
  ['{type: test, path: /l, absent: true}', 'test /l: the path exists, but should be absent'],
  ['{type: move, path: /l}', 'the type of a go-patch entry is replace, remove or test'],
])('%s fails with its line', async (entry, message) => {
  await expect(patch(entry)).rejects.toThrow(`b.yml:2: ${message}`);
});

test('a path cannot create endless nesting', async () => {
  await expect(patch(`{type: replace, path: "/a?${'/a'.repeat(50_000)}", value: 1}`)).rejects.toThrow('500 levels');
});
