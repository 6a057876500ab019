import { existsSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { deployCi, scratch, writeFiles } from '../support/cli.js';
import { BOOTSTRAP, configText, configWith } from '../support/config.js';
import { PROJECTS } from '../support/projects.js';
import { standIn } from '../support/stand-in.js';

const SECRET = 'planted55d0';
const entryWith = (settings) => ({ repo: 'shop.git', team: 'apps', ...settings });

/** The checkout is `repo`, and has `secret.yml` beside it. */
async function discover(files, settings, { env = {}, prepare = (_) => {} } = {}) {
  const cwd = scratch({
    'deploy-ci.yml': configText({ ...BOOTSTRAP, pipelines: [entryWith(settings)] }),
    'secret.yml': `jobs: [{name: ${SECRET}, plan: []}]\n`,
  });
  prepare(writeFiles(join(cwd, 'repo'), files));
  const result = await deployCi(['pipelines', 'discover', '--checkout', 'repo', '--output', 'found', '--json'], {
    cwd,
    env,
  });
  return {
    ...result,
    ...JSON.parse(result.stdout),
    cwd,
    found: (path) => parse(readFileSync(join(cwd, 'found', path), 'utf8')),
  };
}

test.each([
  ['uav', { 'from-uav': ['deploy-eu', 'deploy-us'] }],
  ['piper', { live: ['build-api', 'build-web'], test: ['build-api', 'build-web'] }],
  ['aviator', { 'from-aviator': ['run'] }],
])('a %s project yields its pipelines, and its checkout is not written to', async (tool, expected) => {
  const { files, render } = PROJECTS[tool];
  const { errors, findings, found, cwd } = await discover(files, { render });
  expect([errors, findings]).toEqual([[], []]);
  const jobsOf = (name) => found(`pipelines/${name}.yml`).jobs.map((job) => job.name);
  expect(Object.fromEntries(found('pipelines.json').map((name) => [name, jobsOf(name)]))).toEqual(expected);
  expect(
    readdirSync(join(cwd, 'repo'), { recursive: true })
      .filter((path) => path.includes('.'))
      .sort(),
  ).toEqual(Object.keys(files).sort());
});

test('a fly block gives a name and vars, in a var file, but neither team nor exposure', async () => {
  const { files, render } = PROJECTS.aviator;
  const { pipelines, found, stderr, cwd } = await discover(files, { render });
  expect(pipelines).toMatchObject([{ team: 'apps', name: 'from-aviator', file: '<aviator:from-aviator>' }]);
  expect(stderr).toMatch(/team_name is ignored.*\n.*expose is ignored/);
  expect(found('own-vars/from-aviator.yml')).toEqual({
    flag: 'by-flag',
    file: 'by-second',
    entry: 'by-second',
    hidden: '((planted))',
  });
  const step = parse((await deployCi(['bootstrap', '--print', '2'], { cwd })).stdout).jobs[1].plan.at(-1);
  expect(step.var_files).toEqual(['found/vars/0.yml', 'found/own-vars/((.:pipeline)).yml']);
  expect(step).not.toHaveProperty('vars');
});

test('without a fly block, each final file of an Aviator plan is a pipeline', async () => {
  const plan = 'spruce:\n- {base: job.yml, to: out/a-pipeline.yml}\n- {base: job.yml, to: out/b.yml}\n';
  const files = { 'aviator.yml': plan, 'job.yml': 'jobs: [{name: run, plan: []}]\n' };
  const { found } = await discover(files, { render: { tool: 'aviator' } });
  expect([found('pipelines.json'), found('own-vars/b.yml')]).toEqual([['a', 'b'], {}]);
});

test('a * in an argument matches files, and `files` can stand beside `render`', async () => {
  const job = (name) => `jobs: [{name: ${name}, plan: []}]\n`;
  const files = {
    'parts/2.yml': job('two'),
    'parts/1.yml': job('one'),
    '--skip-eval.yaml': job('(( concat "t" "hree" ))'),
    'ci/plain-pipeline.yml': job('a'),
  };
  const render = { tool: 'spruce', args: ['merge', 'parts/*.yml', '*.yaml'], name: 'merged' };
  const { found } = await discover(files, { render });
  expect(found('pipelines.json')).toEqual(['merged']);
  expect(found('pipelines/merged.yml').jobs.map(({ name }) => name)).toEqual(['one', 'two', 'three']);
  expect((await discover(files, { render, files: 'ci/*.yml' })).found('pipelines.json')).toEqual(['plain', 'merged']);
});

const uav = { tool: 'uav', args: ['merge', '-p', 'root.yml'], name: 'shop' };
const spruce = { tool: 'spruce', args: ['merge', 'root.yml'], name: 'shop' };
const aviator = { tool: 'aviator', args: ['-f', 'root.yml'] };
const OUTSIDE = 'outside the repository';

test.each([
  [uav, 'merge: [{template: ../secret.yml}]', OUTSIDE],
  [uav, 'merge: [{template: link.yml}]', 'through a symbolic link'],
  [uav, 'merge: [{template: .git/config}]', "git's own folder"],
  [uav, 'jobs: [{name: {{ env "PLANTED" }}}]', 'cannot read the environment'],
  [{ ...uav, directory: 'up', args: ['merge', '-p', 'secret.yml'] }, '', 'through a symbolic link'],
  [{ ...spruce, args: ['merge', 'up/*.yml'] }, '', 'through a symbolic link'],
  [{ tool: 'piper', name: 'shop' }, '', 'through a symbolic link'],
  [spruce, 'a: (( file "../secret.yml" ))', OUTSIDE],
  [spruce, 'a: (( file "CWD/secret.yml" ))', OUTSIDE],
  [spruce, 'a: (( grab $PLANTED ))', 'cannot read the environment'],
  [spruce, 'a: (( load "SERVER/a.yml" ))', 'cannot use the network'],
  [spruce, 'a: (( vault "secret/a:b" ))', 'from Vault'],
  [aviator, 'spruce: [{base: plain.yml, to: ../written.yml}]', OUTSIDE],
  [aviator, 'fly: {name: a, config: plain.yml, load_vars_from: [../secret.yml]}', OUTSIDE],
  [aviator, 'exec: [{executable: touch, args: [CWD/written.yml]}]', 'cannot run touch'],
])('%j with %s cannot leave its checkout', async (render, text, refusal) => {
  const server = await standIn(() => [200, 'a: 1']);
  const files = { 'plain.yml': 'a: 1', '.git/config': `a: ${SECRET}`, 'jobs/notes.txt': '' };
  const prepare = (repo) => {
    writeFiles(repo, { 'root.yml': text.replace('SERVER', server.address).replace('CWD', join(repo, '..')) });
    symlinkSync('../secret.yml', join(repo, 'link.yml'));
    symlinkSync('../../secret.yml', join(repo, 'jobs/link.yml'));
    symlinkSync('..', join(repo, 'up'));
  };
  const env = { PLANTED: SECRET, VAULT_ADDR: server.address, VAULT_TOKEN: SECRET };
  const { code, errors, stdout, stderr, cwd } = await discover(files, { render }, { env, prepare });
  expect([code, errors]).toEqual([1, [expect.stringContaining(refusal)]]);
  expect(stdout + stderr).not.toContain(SECRET);
  expect([server.requests, existsSync(join(cwd, 'written.yml')), existsSync(join(cwd, 'found'))]).toEqual([
    [],
    false,
    false,
  ]);
});

test.each([
  [{ ...uav, name: undefined }, 'jobs: []', 'uav gives its pipeline no name'],
  [[uav, spruce], 'jobs: []', 'would be the pipeline "shop", but <uav:shop> already has that name'],
  [{ ...uav, directory: 'gone' }, '', 'the repository has no folder gone'],
  [aviator, 'fly: {name: ../x, config: root.yml}', 'but a name must be'],
  [aviator, 'fly: {name: self, config: root.yml}', 'reserved'],
  [uav, 'jobs: []\n{{ nothing }}', 'uav: root.yml:2'],
  [
    { ...uav, timeout: '1s' },
    '{{ range until 5000 }}{{ $_ := derivePassword 1 "long" "a" (toString .) "c" }}{{ end }}',
    'uav did not finish in 1s',
  ],
])('%j with %j is an error', async (render, text, message) => {
  expect((await discover({ 'root.yml': text }, { render })).errors).toEqual([expect.stringContaining(message)]);
});

test.each([
  [{ tool: 'uva' }, 'render.tool must be one of uav, piper, aviator, spruce'],
  [{ tool: 'uav', arg: [] }, 'render.arg is not a known key; did you mean "args"?'],
  [[{ tool: 'uav', directory: '../x' }], 'render[0].directory must be a path inside the repository'],
  ['uav', 'render must be a map with `tool`, or a list of them'],
])('the config refuses render: %j', (render, message) => {
  expect(() => configWith({ pipelines: [entryWith({ render })] })).toThrow(message);
});

test('entries that differ only in what they render have ids of their own', () => {
  const pipelines = ['a', 'b', 'c'].map((name) => entryWith({ render: { ...uav, name } }));
  expect(new Set(configWith({ pipelines }).pipelines.map(({ id }) => id)).size).toBe(3);
});
