import fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatFindings } from '../../../src/pipeline/lint/format.js';
import { checkout, job, lint, ROOTFS, task, verdicts } from '../helpers.js';

const OLD = { concourseVersion: '7.14' };
const withJob = (text) => `${text}\njobs: [name: j]\n`;
const source = (type, config) => withJob(`var_sources: [{name: v, type: ${type}, config: ${config}}]`);

test('all findings come in one run, with place, source line and fix', () => {
  const text = 'jobs:\n- name: a\n  serail: true\n  plan:\n  - {load_var: v, file: repo/x}\n';
  expect(formatFindings(lint(text))).toBe(`\
p.yml:3:3: error: a job has no key \`serail\` [unknown-key]
  3 |   serail: true
    |   ^
  Did you mean \`serial\`?

p.yml:5:25: error: load_var \`v\` of job \`a\` needs \`repo\` for a file, and nothing before it produces that [missing-artifact]
  5 |   - {load_var: v, file: repo/x}
    |                         ^
  Nothing comes before it. Get it or produce it first: artifacts do not pass between jobs.
`);
});

test.each([
  ['', ['error missing-key']],
  ['[a]', ['error wrong-type']],
  ['Jobs: [{Name: a, Serial: true}]', []],
  ['jobs: [name: on, name: yes]', ['error duplicate-name']],
  ['jobs: [{name: a, max_in_flight: 1.5}]', ['error wrong-type']],
  ['jobs: [{name: a, plan: [{do: [], timeout: 1d}]}]', ['error invalid-value']],
  ['jobs: [{name: a, plan: [{do: [], fail_fast: true}]}]', ['error unknown-key']],
  ['jobs: [{name: a, plan: [{do: [], ensure: }]}]', ['error unknown-step']],
  ['jobs: [{name: a, ensure: }]', []],
  [withJob('user_data: {on: 1, yes: 2}'), []],
  [withJob('user_data: {1: a, "1": b}'), ['error duplicate-key']],
  [withJob('user_data: {~: .inf}'), ['error wrong-type', 'error invalid-value']],
  [withJob('shared: {a: &a 1}\nresource: []'), ['warning ignored-key']],
  [`${withJob('')}---\nmore: 1`, ['warning ignored-key']],
  [`${withJob('')}%{ if x }`, ['error yaml-syntax']],
  [withJob('display: {background_image: "data:x"}'), ['error invalid-value']],
  [source('vault', '{url: "https://v", auth_backend: jwt}'), []],
  [source('vault', '{client_token: ((t)), lookup_templates: ["{{.Nope}}"]}'), ['error invalid-var-source']],
  [source('ssm', '{access_key: a}'), ['error invalid-var-source']],
  [source('idtoken', '{expires_in: 25h}'), ['error invalid-var-source']],
  [source('dummy', '{vars: {a: "((v:b))"}}'), ['error invalid-var-source']],
])('%j gives %j', (text, expected) => {
  expect(verdicts(text)).toEqual(expected);
});

test.each([
  ['jobs: [{name: a, name: b}]', ['error duplicate-key'], ['warning duplicate-key']],
  ['jobs: [{name: a, disable_reruns: true}]', [], ['error unknown-key']],
  ['jobs:\n- name: {{name}}', ['error yaml-syntax'], []],
  [
    job([{ task: 't', config: { platform: 'linux', ...ROOTFS, x: 1 } }]),
    ['error unknown-key'],
    ['error missing-key', 'warning ignored-key'],
  ],
  [
    'resources: [{name: r, type: git}]\njobs: [{name: a1, plan: [get: r]}, {name: b, plan: [{get: r, passed: [a*]}]}]',
    [],
    ['error unknown-job'],
  ],
])('8 and 7.14 differ (%#)', (text, eight, seven) => {
  expect([verdicts(text), verdicts(text, OLD)]).toEqual([eight, seven]);
});

test('a comment turns a rule off for its own line, or for the next', () => {
  const text = `jobs:
- name: A # deploy-ci: ignore invalid-identifier
- name: B
# deploy-ci: ignore invalid-identifier, unknown-key
- {name: C, x: 1}
- name: D # deploy-ci: ignore unknown-key`;
  expect(lint(text).map(({ line }) => line)).toEqual([3, 6]);
  expect(lint(text, { keepRefused: true }).map(({ line }) => line)).toEqual([3, 5, 6]);
});

test.each([
  'user_data: {password: hunter2, other: .nan}',
  'user_data: {uri: "https://bob:hunter2@example.com"}',
  'user_data:\n  password: *hunter2',
  'user_data:\n  api_key: "hunter2',
  'user_data: {"token": "a,hunter2"}',
  'user_data: git clone https://hunter2:x-oauth-basic@example.com/a',
  'user_data: "-----BEGIN RSA PRIVATE KEY-----\\nhunter2hunter2"',
])('no finding shows the secret in %j', (text) => {
  const findings = lint(withJob(text));
  expect(findings).not.toEqual([]);
  expect(JSON.stringify(findings)).not.toContain('hunter2');
});

test.each([
  'git clone https://${TOKEN}:x-oauth-basic@example.com/a',
  'git clone https://((token)):x-oauth-basic@example.com/a',
  'git clone https://bob:"$TOKEN"@example.com/a',
  'git clone https://bob:\\$TOKEN@example.com/a',
  '{username: ((token)), password: x-oauth-basic}',
])('%s holds no secret', (text) => {
  expect(lint(withJob(`user_data: ${text}`))).toEqual([]);
});

test('a var for a list is best given on the command line, except in a task file', () => {
  const [inPipeline] = lint('jobs: ((jobs))');
  const [inTask] = lint('platform: linux\nrun: {args: ((goals))}', { kind: 'task' });
  expect([inPipeline.fix, inTask.fix]).toEqual([
    expect.stringContaining('-y or -l'),
    expect.stringContaining('a var can stand only for text'),
  ]);
});

test('what a var brought in is reported where the var stands', () => {
  const vars = { via: 'fly', yamlVars: ['steps=[{do: [], nope: 1}]'] };
  expect(lint('jobs:\n- name: a\n  plan: ((steps))', { vars })).toMatchObject([
    { rule: 'unknown-key', line: 3, column: 9 },
  ]);
});

const fromFile = (extra = {}) =>
  job([{ get: 'repo' }, { task: 't', file: 'repo/t.yml', ...extra }, task('u', { needs: ['out'] })]);

test.each([
  ['platform: linux\ninputs: [name: repo]\noutputs: [name: out]', {}, []],
  ['platform: linux\ninputs: [name: tools]\noutputs: [name: out]', {}, ['missing-input']],
  ['platform: linux\noutputs: [name: ((name))]', { vars: { name: 'other' } }, ['missing-input']],
  ['platform: linux\noutputs: [name: out]\nparams: {A: ((.:a))}', {}, ['undefined-local-var']],
  ['outputs: [name: other]', {}, ['missing-key']],
  [undefined, {}, ['missing-file']],
])('a task file is followed, and only warned of if its checkout is a guess (%#)', (text, extra, rules) => {
  for (const guessed of [false, true]) {
    const findings = lint(fromFile(extra), {
      readFile: checkout({ 't.yml': text && `${text}\nrootfs_uri: a` }, guessed),
    });
    expect(findings).toMatchObject(
      rules.map((rule) => ({ rule, refused: false, severity: guessed ? 'warning' : 'error' })),
    );
  }
});

test('a chain of thousands of jobs is searched for a cycle', () => {
  const jobs = Array.from(
    { length: 12_000 },
    (_, n) => `- {name: j${n}, plan: [{get: r, passed: [j${(n + 1) % 12_000}]}]}`,
  );
  expect(verdicts(`resources: [{name: r, type: git}]\njobs:\n${jobs.join('\n')}`)).toEqual(['error passed-cycle']);
});

test('whatever shape a pipeline has, each finding points into it', () => {
  const keys =
    'jobs name plan get put task file config inputs do try in_parallel steps across var values ensure params';
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 4 },
      fc.constantFrom(null, 0, true, 'a', 'a/b', '((.:a))', '((a..))'),
      fc.array(tie('value'), { maxLength: 3 }),
      fc.dictionary(fc.constantFrom(...keys.split(' ')), tie('value'), { maxKeys: 4 }),
    ),
  }));
  fc.assert(
    fc.property(value, value, (step, other) => {
      const text = JSON.stringify({ resources: other, jobs: [{ name: 'j', plan: [step], x: 1 }] }, null, 1);
      const findings = lint(text);
      expect(findings).not.toEqual([]);
      for (const { line, column } of findings) expect(text.split('\n')[line - 1][column - 1]).toMatch(/\S/);
    }),
  );
});
