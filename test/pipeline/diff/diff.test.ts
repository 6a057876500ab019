import { expect, test } from 'vitest';
import { diffPipeline } from '../../../src/pipeline/diff/diff.js';
import { formatChanges, formatChangesMarkdown } from '../../../src/pipeline/diff/format.js';

const diff = (stored, text) => diffPipeline(stored, text, { file: 'p.yml' });
const plan = (...steps) => ({ jobs: [{ name: 'j', plan: steps }] });

test("Concourse's own rewriting is no change", () => {
  const sent = `
anchors: &env {PORT: 8080, LIST: [1, "<"], NONE: }
resources:
- {name: b, type: git, check_every: 90m, public: false, tags: [""], source: {on: 2.0}}
- {name: a, type: git}
jobs:
- name: j
  plan:
  - in_parallel: [{get: a, version: newest, passed: []}]
  - {task: t, file: a/t.yml, params: *env, container_limits: {memory: 1KB}}`;
  const params = { LIST: '[1,"\\u003c"]', NONE: '', PORT: '8080' };
  const stored = {
    resources: [
      { name: 'a', type: 'git', source: null },
      { name: 'b', type: 'git', source: { true: 2 }, check_every: '1h30m0s' },
    ],
    ...plan(
      { in_parallel: { steps: [{ get: 'a', version: '' }] } },
      { container_limits: { memory: 1024 }, file: 'a/t.yml', params, task: 't' },
    ),
  };
  expect(diff(stored, sent)).toEqual([]);
});

test.each([
  [{ put: 'r' }, { put: 'r', inputs: [] }],
  [
    { put: 'r', params: { a: false } },
    { put: 'r', params: { a: null } },
  ],
  [
    { put: 'r', params: { a: 1 } },
    { put: 'r', params: { a: '1' } },
  ],
  [
    { put: 'r', params: { kind: 'a', origin: 1 } },
    { put: 'r', params: { kind: 'a', origin: 2 } },
  ],
  [{ do: [{ get: 'a' }, { get: 'b' }] }, { do: [{ get: 'b' }, { get: 'a' }] }],
  [{ do: [] }, { in_parallel: [] }],
  [{ task: 't', container_limits: { cpu: 0 } }, { task: 't' }],
])('%j differs from %j', (before, after) => {
  expect(diff(plan(before), JSON.stringify(plan(after)))).toMatchObject([
    { kind: 'job', name: 'j', action: 'changed' },
  ]);
});

const stored = {
  groups: [{ name: 'a' }, { name: 'b' }],
  resources: [{ name: 'r', type: 'git', source: { password: 'hunter2', uri: 'u' } }],
  jobs: [{ name: 'gone' }, { name: 'old' }],
};
const changes = diff(
  stored,
  `groups: [name: b, name: a]
resources: [{name: r, type: git, source: {password: hunter3, uri: u}}]
jobs: [{name: new, old_name: old}, {name: "<b>", serial_groups: ["\`\`\`"]}]`,
);

test('changes are told by job and resource, with secrets hidden', () => {
  expect(formatChanges(changes)).toBe(`\
~ resource r: changed
     name: r
     type: git
     source:
    -  password: (hidden value 1)
    +  password: (hidden value 2)
       uri: u
~ job new: renamed from old
    -name: old
    +name: new
    +old_name: old
+ job <b>: added
    +name: <b>
    +serial_groups:
    +- '\`\`\`'
- job gone: removed
    -name: gone
~ group order: changed
    -- a
     - b
    +- a
`);
});

test('Markdown keeps names and content as text', () => {
  expect(formatChangesMarkdown(changes)).toContain(
    '<summary>job <code>&#60;b&#62;</code>: added</summary>\n\n````diff\n',
  );
});

test.each([60, 300, 500])('Markdown stays within %i characters', (maxLength) => {
  const markdown = formatChangesMarkdown(changes, { maxLength });
  expect(markdown.length).toBeLessThanOrEqual(maxLength);
  expect(markdown).toMatch(/group order|And \d more/);
});

test('a new pipeline is all additions, and one that cannot be decoded is an error', () => {
  expect(diff(undefined, 'jobs: [name: j]')).toEqual([
    { kind: 'job', name: 'j', action: 'added', lines: ['+name: j'] },
  ]);
  expect(() => diff(stored, 'jobs: [{name: j, serial: x}]')).toThrow('p.yml:1:26: `serial` must be true or false');
});
