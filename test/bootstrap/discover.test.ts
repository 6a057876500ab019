import { execFileSync } from 'node:child_process';
import { chmodSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { job, task } from '../pipeline/helpers.js';
import { deployCi, scratch } from '../support/cli.js';
import { BOOTSTRAP, configText } from '../support/config.js';

const PIPELINE = 'jobs: [{name: run, plan: []}]\n';

async function discover(checkout, entry = {}) {
  const cwd = scratch({ 'deploy-ci.yml': configText({ pipelines: [{ repo: 'shop.git', team: 'apps', ...entry }] }) });
  const result = await deployCi(['pipelines', 'discover', '--checkout', checkout, '--output', 'found', '--json'], {
    cwd,
  });
  return { ...result, ...JSON.parse(result.stdout), found: (path) => readFileSync(join(cwd, 'found', path), 'utf8') };
}

test('files become pipelines by name, as clean text, with the vars in order', async () => {
  const checkout = scratch({
    'ci/shop-pipeline.yml': Buffer.from(`\uFEFF${PIPELINE.replace('\n', '\r\n')}`, 'utf16le'),
    'ci/tasks/unit.yml': '',
    'deploy/eu/cart.yaml': PIPELINE,
    'vars.yml': 'a: 1\n',
  });
  const { code, found } = await discover(checkout, {
    files: ['./ci/*.yml', 'deploy/**/*.{yml,yaml}'],
    vars: { on: 'yes' },
    var_files: ['vars.yml'],
  });
  expect(code).toBe(0);
  expect(JSON.parse(found('pipelines.json'))).toEqual(['shop', 'cart']);
  expect([found('pipelines/shop.yml'), found('vars/0.yml'), found('vars/1.yml')]).toEqual([
    PIPELINE,
    '"on": "yes"\n',
    'a: 1\n',
  ]);
});

test.each([
  [{ 'ci/other.yml': PIPELINE }, {}, 'ci/*-pipeline.yml matches no file'],
  [
    { 'a/x.yml': PIPELINE, 'b/x-pipeline.yml': PIPELINE },
    { files: '*/*.yml' },
    'would be the pipeline "x", but a/x.yml already has that name',
  ],
  [{ 'ci/((secret))-pipeline.yml': PIPELINE }, {}, 'but a name must be'],
  [{ 'ci/self-pipeline.yml': PIPELINE }, {}, 'reserved'],
  [{ 'ci/bootstrap2-pipeline.yml': PIPELINE }, { team: 'main' }, 'reserved'],
  [{ 'ci/a-pipeline.yml': PIPELINE }, { var_files: ['gone.yml'] }, 'cannot read gone.yml'],
])('%j with %j is an error, and hands on nothing', async (files, entry, message) => {
  const { code, errors, found } = await discover(scratch(files), entry);
  expect([code, errors]).toEqual([1, [expect.stringContaining(message)]]);
  expect(() => found('pipelines.json')).toThrow('ENOENT');
});

test('a link is followed only inside the checkout', async () => {
  const root = scratch({ 'secret.yml': PIPELINE, 'repo/ci/real.yml': PIPELINE });
  symlinkSync('real.yml', join(root, 'repo/ci/inside-pipeline.yml'));
  expect((await discover(join(root, 'repo'))).pipelines).toMatchObject([{ name: 'inside' }]);
  symlinkSync('../../secret.yml', join(root, 'repo/ci/outside-pipeline.yml'));
  expect((await discover(join(root, 'repo'))).errors).toEqual([
    expect.stringContaining('outside the repository, through a symbolic link'),
  ]);
});

test('without a checkout it clones, and one failing repository does not hide another', async () => {
  const repo = scratch({ 'ci/shop-pipeline.yml': PIPELINE });
  for (const args of ['init', 'add --all', '-c user.name=t -c user.email=t@example.com commit -m All'])
    execFileSync('git', args.split(' '), { cwd: repo, stdio: 'pipe' });
  const pipelines = [
    { repo: join(repo, 'gone'), team: 'a' },
    { repo, team: 'b', id: 'shop' },
  ];
  const result = await deployCi(['pipelines', 'discover'], {
    cwd: scratch({ 'deploy-ci.yml': configText({ pipelines }) }),
  });
  expect(result).toEqual({
    code: 1,
    stdout: 'b/shop  shop: ci/shop-pipeline.yml\n',
    stderr: expect.stringContaining('cannot clone'),
  });
});

test('phase 2 starts with `start`, fixes each team, and gives credentials to no task that sees a repository', async () => {
  const entry = {
    repo: 'shop.git',
    team: 'apps',
    vars: { token: '((secret))' },
    credentials: { private_key: '((git-key))' },
  };
  const cwd = scratch({ 'deploy-ci.yml': configText({ ...BOOTSTRAP, pipelines: [entry] }), ref: 'abc123\n' });
  const { stdout } = await deployCi(['bootstrap', '--print', '2', '--pin', 'ref'], { cwd });
  const { jobs, resources } = parse(stdout);
  expect(jobs.map(({ name }) => name)).toEqual(['start', 'apps-shop']);
  expect(resources).toMatchObject([{ version: { ref: 'abc123' } }, { source: { private_key: '((git-key))' } }]);
  expect(jobs[1].plan.find((step) => step.set_pipeline).team).toBe('apps');
  expect(stdout).not.toContain('((secret))');
  const untrusted = jobs[1].plan.filter((step) => step.config?.inputs.some(({ name }) => name === 'repository'));
  expect(untrusted.map(({ config }) => config.params)).toEqual([undefined]);
  expect((await deployCi(['lint', '--strict', '-'], { input: stdout })).code).toBe(0);
});

test('phase 2 is not rendered from a commit with a broken team', async () => {
  const cwd = scratch({ 'deploy-ci.yml': configText(BOOTSTRAP), 'teams/a.yml': 'roles: []' });
  expect(await deployCi(['bootstrap', '--print', '2'], { cwd })).toMatchObject({ code: 1, stdout: '' });
});

test.each([
  [undefined, []],
  ['errors', ['failing', 'refused']],
  ['warnings', ['failing', 'refused', 'warned']],
])('with block_on %s, findings are shown and %j are held back', async (block_on, held) => {
  const texts = {
    clean: PIPELINE,
    failing: 'jobs: [{name: run, plan: [{load_var: a, file: nowhere/a}]}]\n',
    refused: 'jobs: [{name: run, plan: [{get: nothing}]}]\n',
    warned: 'jobs: [{name: Run, plan: []}]\n',
  };
  const files = Object.fromEntries(Object.entries(texts).map(([name, text]) => [`ci/${name}-pipeline.yml`, text]));
  const { code, stderr, pipelines, found } = await discover(scratch(files), { block_on });
  expect([code, stderr]).toEqual([0, expect.stringMatching(/missing-artifact.*unknown-resource.*warning:/s)]);
  expect(pipelines.filter(({ blocked }) => blocked).map(({ name }) => name)).toEqual(held);
  // All stay in the list, or the build would succeed and archive them.
  expect(JSON.parse(found('pipelines.json'))).toEqual(Object.keys(texts));
  expect(Object.keys(texts).filter((name) => found(`pipelines/${name}.yml`) !== texts[name])).toEqual(held);
});

test.each([
  ['develop', undefined, undefined, true],
  ['develop', undefined, 'develop', true],
  ['develop', undefined, 'master', false],
  [undefined, undefined, 'main', false],
  ['develop', 'release', undefined, false],
  ['develop', 'develop', undefined, true],
  [undefined, 'release', 'release', true],
])('default branch %s, entry on %s, resource on %s: a file can be missing: %s', async (head, branch, wanted, known) => {
  const checkout = scratch({
    'ci/shop-pipeline.yml': JSON.stringify({
      resources: [{ name: 'code', type: 'git', source: { uri: 'shop.git', branch: wanted } }],
      jobs: [{ name: 'run', plan: [{ get: 'code' }, { task: 'ship', file: 'code/ship.yml' }] }],
    }),
    ...(head && { '.git/refs/remotes/origin/HEAD': `ref: refs/remotes/origin/${head}\n` }),
  });
  const { findings } = await discover(checkout, { branch });
  expect(findings.map(({ rule }) => rule)).toEqual(known ? ['missing-file'] : []);
});

test("a renderer's own top-level keys are no findings, but a misspelt section is", async () => {
  const checkout = scratch({ 'base.yml': `meta: {a: 1}\nresource: []\n${PIPELINE}` });
  const { findings } = await discover(checkout, { render: { tool: 'spruce', name: 'a', args: ['merge', 'base.yml'] } });
  expect(findings).toMatchObject([{ rule: 'ignored-key', fix: 'Did you mean `resources`?' }]);
});

test.each([
  [{ set_pipeline: 'self' }, {}, true],
  [{ set_pipeline: 'cart' }, {}, true],
  [{ set_pipeline: 'cart', team: 'other' }, {}, false],
  [{ set_pipeline: 'child' }, {}, false],
  [{ set_pipeline: 'cart', instance_vars: { n: 1 } }, {}, false],
  [{ set_pipeline: 'cart', instance_vars: { n: 1 } }, { instances: [{ n: 1 }] }, true],
])('%j in an entry with %j sets a pipeline twice: %s', async (step, entry, twice) => {
  const checkout = scratch({
    'ci/cart-pipeline.yml': PIPELINE,
    'ci/shop-pipeline.yml': job([{ get: 'repo' }, { ...step, file: 'repo/ci/cart-pipeline.yml' }]),
  });
  expect((await discover(checkout, entry)).findings.map(({ rule }) => rule)).toEqual(twice ? ['set-twice'] : []);
});

test("the mode of a script in the entry's repository is checked", async () => {
  const run = (name) => ({
    ...task(name),
    config: { ...task(name, { needs: ['code'] }).config, run: { path: `code/${name}` } },
  });
  const checkout = scratch({
    'ci/shop-pipeline.yml': JSON.stringify({
      resources: [{ name: 'code', type: 'git', source: { uri: 'shop.git' } }],
      jobs: [{ name: 'run', plan: [{ get: 'code' }, run('good.sh'), run('plain.sh'), run('gone.sh')] }],
    }),
    'good.sh': '',
    'plain.sh': '',
  });
  chmodSync(join(checkout, 'good.sh'), 0o755);
  expect((await discover(checkout)).findings).toMatchObject([
    { rule: 'script-not-executable', message: expect.stringContaining('plain.sh') },
    { rule: 'missing-script', message: expect.stringContaining('gone.sh') },
  ]);
});

test.each([
  [['ci/pipeline.yml'], {}, ['shop']],
  [['ci/pipeline.yaml'], { name: 'mine' }, ['mine']],
  [['ci/pipeline.yml', 'ci/a-pipeline.yml'], {}, ['a']],
  [['ci/pipeline.yml'], { files: 'ci/pipeline.yml' }, ['pipeline']],
  [['a/pipeline.yml'], { files: '*/pipeline.yml' }, ['pipeline']],
  [['a/pipeline.yml', 'b/pipeline.yaml'], { files: '*/pipeline.{yml,yaml}' }, ['a', 'b']],
  [['x/a/ci/main.yml', 'x/b/ci/main.yml'], { files: 'x/*/ci/main.yml' }, ['a', 'b']],
  [['a/b/pipeline.yml', 'pipeline.yml'], { files: '**/pipeline.yml' }, ['b', 'shop']],
  [['a/main.yml', 'b/main.yml', 'c/own.yml'], { files: ['*/main.yml', '*/own.yml'] }, ['a', 'b', 'own']],
])('the files %j with %j are named %j', async (files, entry, names) => {
  const { pipelines } = await discover(scratch(Object.fromEntries(files.map((file) => [file, PIPELINE]))), entry);
  expect(pipelines.map(({ name }) => name)).toEqual(names);
});
