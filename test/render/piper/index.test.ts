import { readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { load } from 'js-yaml';
import { expect, test } from 'vitest';
import { piperPipelines, renderPiper } from '../../../src/render/piper/index.js';
import { formatWarning } from '../../../src/render/workspace.js';
import { confinedWorkspace } from '../../../src/render/workspace-confined.js';
import { localWorkspace } from '../../../src/render/workspace-local.js';
import { scratch } from '../../support/cli.js';

async function pipe(files, options = {}) {
  const { text, warnings } = await renderPiper(options, localWorkspace({ cwd: scratch(files) }));
  return { pipeline: load(text), warnings: warnings.map(formatWarning) };
}

const jobsOf = async (text, files = {}) => (await pipe({ 'jobs/j.yml': text, ...files })).pipeline.jobs;

test('each instance gets its params and partials; names and keys keep their spelling', async () => {
  const job = `meta:
  name_template: "{{ .Instance }}"
  instances: [1.10, yes]
  params:
    1.10:
    - {name: tag, value: 010}
data:
  on: {{ range .Params }}{{ .Name }}{{ end }}
  config:
    {{ partial "task" 4 . "size" 2 }}
`;
  expect(await jobsOf(job, { 'partials/task': 'tag: v{{ getParam "tag" "x" }}\nsize: {{ .Args.size }}' })).toEqual([
    { name: '1.10', on: 'tag', config: { tag: 'v010', size: 2 } },
    { name: 'yes', on: null, config: { tag: 'vx', size: 2 } },
  ]);
});

test('a pipeline takes only the files that list it, and the world group comes first', async () => {
  const file = (name, pipelines) => `meta: {name: ${name}, pipelines: [${pipelines}]}\ndata:\n`;
  const files = { 'jobs/a.yml': file('a', ''), 'jobs/b.yaml': file('b', 'm'), 'groups/g.yml': file('g', 'x, m') };
  expect((await pipe(files)).pipeline.jobs).toEqual([{ name: 'a' }]);
  expect((await pipe(files, { pipeline: 'm', worldGroup: 'all' })).pipeline).toEqual({
    groups: [{ name: 'all', jobs: ['b'], resources: [] }, { name: 'g' }],
    resource_types: [],
    resources: [],
    jobs: [{ name: 'b' }],
  });
});

test.each([
  ['CRLF and a mark', '\uFEFFmeta:\r\n  name: a\r\ndata:\r\n  k: 1\r\n'],
  ['data on one line', 'meta: {name: a}\ndata: {k: 1}'],
  ['a comment after data', 'meta:\n  name: a\ndata: # body\n  k: 1'],
  ['data first', 'data:\n  k: {{ len .Instance }}\nmeta:\n  instances:\n  - a\n  name_template: "{{ .Instance }}"'],
  ['data first, instances last', 'data:\n  k: 1\nmeta:\n  name_template: "{{ .Instance }}"\n  instances:\n  - a'],
  ['metadata in the header', 'meta:\n  # metadata:\n  name: a\ndata:\n  k: 1'],
  ['an anchor among the params', 'meta:\n  name: a\n  params:\n    a: [{name: p, value: &v 1}]\ndata:\n  k: *v'],
  [
    'an action among the instances',
    'meta:\n  instances:\n  - a # {{ $k := 1 }}\n  name_template: a\ndata:\n  k: {{ $k }}',
  ],
])('reads a file with %s', async (_, text) => {
  expect(await jobsOf(text)).toEqual([{ name: 'a', k: 1 }]);
});

test('silent losses are warned of', async () => {
  const { warnings } = await pipe({
    'jobs/j.yml':
      'meta:\n  name_tempalte: x\n  instances: [a]\n  params: {b: []}\ndata:\n  k: {{ partial "p" 0 . "odd" }}\nserial: true',
    'jobs/k.yml': 'meta: {name_template: same, instances: [a, b]}\ndata:',
    'partials/broken': '{{ if }}',
    'partials/p': '{{ .Args.odd }}',
  });
  expect(warnings).toEqual([
    'warning: partials/broken:1: a value is missing; this partial cannot be used',
    'warning: jobs/j.yml:2: the key name_tempalte is ignored; did you mean name_template?',
    'warning: jobs/j.yml:4: these params are ignored: there is no instance "b"',
    'warning: jobs/j.yml:6: the last argument of partial has no value to go with it, so it is ignored',
    'warning: partials/p:1: {{ .Args.odd }} is missing or null, and is written as <no value>',
    'warning: jobs/j.yml:5: the item has no name: meta needs a name_template',
    'warning: jobs/j.yml:7: the key serial is ignored: it is outside data',
    'warning: jobs/k.yml:2: jobs has "same" twice; the other is at jobs/k.yml:2',
  ]);
});

test.each([
  ['meta:\n  name: a\n', 'jobs/j.yml: there is no data: section'],
  ['meta:\n  instances: a\ndata:\n', 'jobs/j.yml:2: instances must be a list'],
  ['meta:\n  name: {{ .Instance }}\ndata:\n', 'jobs/j.yml:2: '],
  ['meta:\n  name: a\ndata:\n- 1', 'jobs/j.yml:3: data must be a map'],
  [
    'meta:\n  instances:\n  - a\n  - b\ndata:\n  k: {{ partial "p" 0 . }}',
    'partials/p:2: cannot read .Nope of a value of type main.ResourceInstanceContext\n  included from jobs/j.yml:6\n  for the instance "a"',
  ],
])('%j fails with its place', async (text, message) => {
  await expect(jobsOf(text, { 'partials/p': '\n{{ .Nope }}' })).rejects.toThrow(message);
});

test('text that looks like a float keeps its quotes, with a warning', async () => {
  const { pipeline, warnings } = await pipe({ 'jobs/j.yml': 'meta: {name: a}\ndata:\n  refs:\n  - "12e03"' });
  expect(pipeline.jobs[0].refs).toEqual(['12e03']);
  expect(warnings).toEqual([expect.stringContaining('jobs/j.yml:4: this text stays text')]);
});

test('an unquoted action in the header gets its own hint, and other faults keep theirs', async () => {
  await expect(jobsOf('meta:\n  name: {{ .Instance }}\ndata:\n')).rejects.toMatchObject({
    hint: expect.stringContaining('quote a value'),
  });
  await expect(jobsOf('meta:\n\tname: a{{ .Instance }}\ndata:\n')).rejects.toMatchObject({
    hint: 'Indent with spaces.',
  });
});

test('a dangling link is an error, not an empty section', async () => {
  const cwd = scratch({ 'jobs/a.yml': 'data:\n' });
  symlinkSync('gone', join(cwd, 'jobs/b.yml'));
  await expect(renderPiper({}, localWorkspace({ cwd }))).rejects.toThrow('cannot read jobs/b.yml: no such file');
});

test('a checkout yields its pipeline under the selected name, and nothing is written', async () => {
  const root = scratch({ 'jobs/a.yml': 'meta: {name: a, pipelines: [m]}\ndata:\n' });
  expect(await piperPipelines(['--pipeline', 'm'], confinedWorkspace({ root }))).toEqual([
    {
      name: 'm',
      path: 'pipeline.generated.yaml',
      text: 'groups: []\nresource_types: []\nresources: []\njobs:\n- name: a\n',
    },
  ]);
  expect(readdirSync(root)).toEqual(['jobs']);
});

test.each([
  ['jobs/link.yml', '../../outside/a.yml'],
  ['partials/link', '../../outside/a.yml'],
  ['resources', '../outside'],
])('the link %s cannot leave the checkout', async (link, target) => {
  const top = scratch({ 'outside/a.yml': 'data:\n', 'repo/jobs/a.yml': 'data:\n', 'repo/partials/z': '' });
  symlinkSync(target, join(top, 'repo', link));
  await expect(piperPipelines([], confinedWorkspace({ root: join(top, 'repo') }))).rejects.toMatchObject({
    code: 'render-confined',
  });
});
