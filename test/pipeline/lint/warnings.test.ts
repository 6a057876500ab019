import { expect, test } from 'vitest';
import { checkout, job, lint, task } from '../helpers.js';

const rules = (text, options = {}) => lint(text, options).map(({ rule }) => rule);
const withResource = (resource, rest = '') =>
  `resources:\n- {name: r, ${resource}}\njobs: [{name: j, plan: [get: r]}]\n${rest}`;

test.each([
  ['type: git, source: {url: a}', 'Did you mean `uri`?'],
  ['type: git, source: {URI: a}', 'Did you mean `uri`?'],
  ['type: git, source: {branch: a}', 'Add `uri`.'],
  ['type: git, source: {uri: a, depth: 1}', "It belongs in a step's `params`."],
  ['type: git, source: {uri: a, version_type: tags}', 'It needs Concourse 8.3.'],
  ['type: time, source: {interval: 1h, check_every: 1m}', 'Put it at the same level as `source`.'],
  ['type: s3, source: {bucket: a, region: b, regexp: c}', 'Remove it.'],
  ['type: s3, source: {Bucket: a}', undefined],
  ['type: git, source: {((key)): a}', undefined],
])('a resource with %s gets the advice %s', (resource, fix) => {
  expect(lint(withResource(resource))).toMatchObject(fix ? [{ rule: 'source-key', fix }] : []);
});

test('the keys of a source follow the version, and a declared type of a bundled name has any', () => {
  const text = withResource('type: git, source: {uri: a, version_type: tags}');
  const declared = 'resource_types: [{name: git, type: registry-image, source: {repository: a}}]';
  expect([rules(text, { concourseVersion: '8.3.0' }), rules(text + declared)]).toEqual([[], []]);
});

test("a task file's image is checked against the pipeline's types", () => {
  const text = job([{ get: 'repo' }, { task: 't', file: 'repo/t.yml' }]);
  const withFile = (file) => rules(text, { readFile: checkout({ 't.yml': `platform: linux\n${file}` }) });
  expect([
    withFile(''),
    withFile('image_resource: {type: elsewhere}'),
    withFile('image_resource: {type: registry-image, source: {repository: a, tags: b}}'),
    withFile('image_resource: {type: registry-image, source: {repository: a}, params: {format: oci}}'),
  ]).toEqual([['missing-image'], ['unknown-type'], ['source-key'], ['unusable-image']]);
});

test.each([
  [{ config: { platform: 'darwin' } }],
  [{ config: { platform: 'linux' }, tags: ['metal'] }],
  [{ config: { platform: 'linux' }, image: 'repo' }],
])('a task with %j needs no image of its own', (step) => {
  expect(rules(job([{ get: 'repo' }, { task: 't', ...step }]))).toEqual([]);
});

test.each([
  [{ run: { path: 'repo/ci/ok.sh' } }, []],
  [{ run: { path: './ok.sh', dir: 'repo/ci' } }, []],
  [{ run: { path: 'ci/ok.sh' }, inputs: [{ name: 'repo', path: '.' }] }, []],
  [{ run: { path: 'src/ci/ok.sh' }, inputs: [{ name: 'repo', path: 'src/' }] }, []],
  [{ run: { path: 'repo/ci/ok.sh' }, inputs: [{ name: 'repo', path: 'src' }] }, ['missing-script']],
  [{ run: { path: 'repo/ci/ok.sh' }, inputs: [] }, ['missing-script']],
  [{ run: { path: 'repo/ci/gone.sh' } }, ['missing-script']],
  [{ run: { path: '/bin/bash', args: ['-eu', 'repo/ci/gone.sh'] } }, ['missing-script']],
  [{ run: { path: 'sh', args: ['-ec', 'repo/ci/gone.sh || true'] } }, []],
  [{ run: { path: 'repo/ci/plain.sh' } }, ['script-not-executable']],
  [{ run: { path: 'repo/ci/plain.sh' }, platform: 'windows' }, []],
  [{ run: { path: 'repo/ci/((name)).sh' } }, []],
  [{ run: { path: './gone.sh', dir: '/opt' } }, []],
  [{ run: { path: 'repo/cache/tool' }, caches: [{ path: 'repo/cache' }] }, []],
])('a task with %j gives %j', (config, expected) => {
  const step = { task: 't', config: { ...task('t', { needs: ['repo'] }).config, ...config } };
  const readFile = checkout({ 'ci/ok.sh': '#!/bin/sh', 'ci/plain.sh': 'ls' });
  expect(rules(job([{ get: 'repo' }, step]), { readFile })).toEqual(expected);
});

test('a script in what an earlier task made is not looked for', () => {
  const use = { task: 'use', config: { ...task('use', { needs: ['repo'] }).config, run: { path: 'repo/made' } } };
  const plan = [{ get: 'repo' }, task('make', { needs: ['repo'], makes: ['repo'] }), use];
  expect(rules(job(plan), { readFile: checkout({}) })).toEqual([]);
});

const withParam = (value) =>
  withResource('type: mock').replace(
    '[{name: j, plan: [get: r]}]',
    `\n- name: j\n  plan:\n  - get: r\n    params:\n      a: ${value}`,
  );

test.each([
  ['1.20', '1.2'],
  ['3.0', '3'],
  ['0755', '493'],
  ['1234e56', '1.234e+59'],
  ['12345678901234567891', '12345678901234567000'],
  ['[1.10]', '1.1'],
])('%s is passed on as %s', (written, passed) => {
  expect(lint(withParam(written))).toMatchObject([
    { rule: 'lossy-number', message: expect.stringContaining(`on ${passed}`) },
  ]);
});

test.each([
  ...['1.2', '-7', '0', '0x1F', '1_000', '"1.20"', '!!str 1.20', '1.20.1'].map((value) => [value, []]),
  ['(( stage ))', ['unfilled-var']],
  ['((stage ))', ['unfilled-var']],
  ['"https://{{host}}/a"', ['unfilled-var']],
  ['echo (( given )) now', ['unfilled-var']],
  ['((stage))', []],
  ['$(( count ))', []],
  ['if (( count )); then ls; fi', []],
  ['"${{name}}"', []],
  ['"{{.Id}}"', []],
  ['(( grab meta.a ))', ['unrendered-template']],
  ['<%= stage %>', ['unrendered-template']],
  ['#@ data.values.a', ['unrendered-template']],
  ['|\n        cat <<E\n        a: #@ data.values.a\n        E', []],
])('the value %j gives %j', (value, expected) => {
  expect(rules(withParam(value), { vars: { via: 'fly', vars: ['given=1'] } })).toEqual(expected);
});

test('a {{var}} is filled in by 7.14, and on 8 the fix says how to write it', () => {
  expect(lint(withParam('{{stage}}'), { concourseVersion: '7.14' })).toEqual([]);
  expect(lint(withParam('{{stage}}'))).toMatchObject([
    { rule: 'yaml-syntax', fix: expect.stringContaining('((stage))') },
  ]);
});

test('artifacts are not followed in a ytt template', () => {
  const text = job([task('t', { needs: ['made-by-a-loop'] })]);
  expect([rules(text), rules(`#@ load("@ytt:data", "data")\n${text}`)]).toEqual([
    ['missing-input'],
    ['unrendered-template'],
  ]);
});

test('the number that a password becomes is not shown', () => {
  const findings = lint(withParam('{password: 0755}'));
  expect(findings.map(({ rule }) => rule)).toContain('lossy-number');
  expect(JSON.stringify(findings)).not.toMatch(/755|493/);
});
