import { readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { load } from 'js-yaml';
import { describe, expect, test } from 'vitest';
import { renderUav, uavPipelines } from '../../../src/render/uav/index.js';
import { formatWarning } from '../../../src/render/workspace.js';
import { confinedWorkspace } from '../../../src/render/workspace-confined.js';
import { localWorkspace } from '../../../src/render/workspace-local.js';
import { scratch } from '../../support/cli.js';

async function merge(files, options = {}) {
  const { text, warnings } = await renderUav(
    { pipeline: 'p.yml', ...options },
    localWorkspace({ cwd: scratch(files) }),
  );
  return { text, pipeline: load(text), warnings: warnings.map(formatWarning) };
}

const names = (items) => items.map(({ name }) => name);

test('merges go level by level; jobs are appended and resources put first', async () => {
  const { pipeline, warnings } = await merge({
    'p.yml': 'merge: [{template: t, args: {id: a, next: c}}, {template: t, args: {id: b}}]\nresources: [{name: all}]',
    t: `jobs: [{name: {{ .id }} }]
resources: [{name: {{ .id }} }, {name: all}]
{{ with .next }}merge: [{template: t, args: {id: {{ . }} } }]{{ end }}`,
  });
  expect(names(pipeline.jobs)).toEqual(['a', 'b', 'c']);
  expect(names(pipeline.resources)).toEqual(['c', 'all', 'b', 'a']);
  expect(warnings).toEqual([]);
});

test('resources fold as if each file were put before all earlier ones', async () => {
  const lists = fc.array(fc.uniqueArray(fc.constantFrom(...'abcde')), { minLength: 1, maxLength: 5 });
  await fc.assert(
    fc.asyncProperty(lists, async (files) => {
      const { pipeline } = await merge({
        'p.yml': JSON.stringify({ merge: files.map((args) => ({ template: 't', args })) }, null, 1),
        t: 'resources:{{ range . }}\n- name: {{ . }}{{ end }}',
      });
      expect(names(pipeline.resources ?? [])).toEqual([...new Set(files.toReversed().flat())]);
    }),
    { numRuns: 30 },
  );
});

test('the library serves includes and merges by base name, and a file’s own define wins', async () => {
  const files = {
    'p.yml': '{{ define "who" }}own{{ end }}merge: [{template: elsewhere/job}]\njobs: [{name: {{ include "name" }} }]',
    'lib/deep/job': 'jobs: [{name: {{ include "name" }} }]',
    'lib/name': '{{ template "who" }}{{ define "who" }}shared{{ end }}',
  };
  expect(names((await merge(files, { directories: ['lib'] })).pipeline.jobs)).toEqual(['own', 'shared']);
});

test('a file saved on Windows renders like a clean one', async () => {
  const text = 'jobs:\n{{- range list "é" }}\n- name: {{ . }}\n  run: |\n    a\n    b\n{{- end }}\n';
  const saved = Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`, 'utf16le');
  expect((await merge({ 'p.yml': saved })).text).toBe((await merge({ 'p.yml': text })).text);
});

describe('what the original drops', () => {
  test('var_sources and display are kept, with a warning', async () => {
    const { pipeline, warnings } = await merge({
      'p.yml': 'merge: [{template: t}]\nvar_sources: [{name: v, type: dummy}]',
      t: 'var_sources: [{name: v, type: dummy}, {name: w}]\ndisplay: {background_image: x}',
    });
    expect(pipeline).toEqual({
      display: { background_image: 'x' },
      var_sources: [{ name: 'v', type: 'dummy' }, { name: 'w' }],
    });
    expect(warnings).toEqual([
      'warning: t:2: display is kept; the original UAV drops it',
      'warning: p.yml:2: var_sources is kept; the original UAV drops it',
    ]);
  });

  test('a repeated group keeps its other keys, and needs no jobs', async () => {
    const { pipeline, warnings } = await merge({
      'p.yml': 'merge: [{template: t}, {template: t}]\ngroups: [{name: g}]',
      t: 'groups: [{name: g, jobs: [a], resources: [r]}]',
    });
    expect(pipeline.groups).toEqual([{ name: 'g', jobs: ['a', 'a'], resources: ['r'] }]);
    expect(warnings).toEqual([
      'warning: t:1: the key resources of the repeated group "g" is kept; the original UAV drops it',
    ]);
  });

  test('ignored keys, skipped merges and repeated jobs are warned of, but not a key that holds anchors', async () => {
    const { warnings } = await merge({
      'p.yml': 'shared:\n- &x {name: a}\nresourcse: []\nmerge:\n- tempalte: t\njobs:\n- *x\n- name: a\n',
    });
    expect(warnings).toEqual([
      'warning: p.yml:3: the key resourcse is ignored; did you mean resources?',
      'warning: p.yml:5: the key tempalte is ignored; did you mean template?',
      'warning: p.yml:5: this merge entry has no template, so it is skipped',
      'warning: p.yml:8: jobs has "a" twice; the other is at p.yml:7',
    ]);
  });
});

test.each([
  [
    'a conflict names both files and the key, but no value',
    {
      'p.yml': 'merge:\n- template: a\nresources:\n- {name: r, source: {key: one}}',
      a: '\nresources: [{name: r, source: {key: two}}]',
    },
    'a:2: resources already has "r" from p.yml:4, and its source.key differs\n  merged from p.yml:2',
  ],
  [
    'a cycle names its files',
    { 'p.yml': 'merge: [{template: a}]', a: 'merge: [{template: b}]', b: '\nmerge: [{template: a}]' },
    'b:2: these files merge each other without end: a -> b -> a\n  merged from a:1\n  merged from p.yml:1',
  ],
  [
    'bad YAML is placed in the template, not in what it rendered',
    { 'p.yml': 'jobs:\n{{- range 9 }}\n- name: j{{ . }}\n{{- end }}\n- a: b: c\n' },
    'p.yml:5: the rendered text is not YAML',
  ],
  ['half a character', { 'p.yml': 'jobs:\n- {{ trunc 1 "é" }}' }, 'p.yml:2: the rendered text is not valid UTF-8'],
  [
    'endless ignored keys on one line',
    { 'p.yml': '{ {{ range 20000 }}k{{ . }}: 1, {{ end }} }' },
    'p.yml: the project takes more',
  ],
  ['a missing file', { 'p.yml': '\nmerge: [{template: gone}]' }, 'p.yml:2: cannot read gone: no such file'],
  ['a merge entry that is text', { 'p.yml': 'merge:\n- a' }, 'p.yml:2: a merge entry must be a map'],
  [
    'a section that is no list',
    { 'p.yml': 'merge: [{template: a}]', a: 'jobs: {}' },
    'a:1: jobs must be a list\n  merged from p.yml:1',
  ],
  [
    'different arguments each time',
    { 'p.yml': 'merge: [{template: p.yml, args: {{ add1 . }} }]' },
    'deeper than the limit of 500',
  ],
])('fails: %s', async (_, files, message) => {
  await expect(merge(files)).rejects.toThrow(message);
});

describe('in a checkout that is not trusted', () => {
  function checkout(template) {
    const top = scratch({
      outside: 'jobs: [{name: leaked}]',
      'repo/p.yml': template,
      'repo/.git/config': '',
      'repo/lib/a': '',
    });
    symlinkSync('../../outside', join(top, 'repo/lib/link'));
    return { root: join(top, 'repo'), outside: join(top, 'outside') };
  }

  test('the pipeline is returned, and nothing is written', async () => {
    const { root } = checkout('jobs: [{name: a}]');
    const workspace = confinedWorkspace({ root });
    const pipelines = await uavPipelines(['merge', '-p', 'p.yml', '-o', 'out.yml'], workspace);
    expect(pipelines).toEqual([{ text: 'jobs:\n- name: a\n', path: 'out.yml' }]);
    expect([workspace.written.size, readdirSync(root).sort()]).toEqual([0, ['.git', 'lib', 'p.yml']]);
  });

  test.each([
    ['{{ env "HOME" }}', [], 'cannot read the environment variable HOME'],
    ['{{ expandenv "${HOME}" }}', [], 'cannot read the environment variable HOME'],
    ['{{ getHostByName "example.com" }}', [], 'cannot look names up on the network'],
    ['merge: [{template: ../outside}]', [], 'outside the repository'],
    ['merge: [{template: lib/link}]', [], 'through a symbolic link'],
    ['merge: [{template: .git/config}]', [], "git's own folder"],
    ['', ['-d', '..'], 'outside the repository'],
    ['', ['-d', 'lib'], 'through a symbolic link'],
    ['', ['../outside'], 'outside the repository'],
    ['', ['@../outside'], 'outside the repository'],
  ])('%s %j is refused', async (template, args, message) => {
    const workspace = confinedWorkspace(checkout(template));
    await expect(uavPipelines(['merge', '-p', 'p.yml', ...args], workspace)).rejects.toThrow(message);
  });

  test('an absolute root file is refused', async () => {
    const { root, outside } = checkout('');
    await expect(uavPipelines(['merge', '-p', outside], confinedWorkspace({ root }))).rejects.toMatchObject({
      code: 'render-confined',
    });
  });
});
