import { execFileSync } from 'node:child_process';
import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { deployCi, scratch } from '../support/cli.js';
import { BOOTSTRAP, configText } from '../support/config.js';

// test/e2e/generators.test.ts runs generators in Concourse and in Docker. Here the task's script runs in a plain shell.

const PIPELINE = 'jobs: [{name: run, plan: []}]';

function project(render, { files = {}, settings = {} } = {}) {
  const entry = { repo: 'shop.git', team: 'apps', render: { tool: 'command', image: 'tools:1', ...render } };
  const cwd = scratch({
    'deploy-ci.yml': configText({ ...BOOTSTRAP, pipelines: [entry], ...settings }),
    'repository/ci/base.yml': PIPELINE,
    'printed/.keep': '',
    ...files,
  });
  const run = (...args) => deployCi(args, { cwd });
  const phaseTwo = async () => (await run('bootstrap', '--print', '2')).stdout;
  const task = async () => parse(await phaseTwo()).jobs[1].plan.find((step) => step.task === 'generate-1');
  const discover = async (...args) =>
    JSON.parse((await run('pipelines', 'discover', '--checkout', 'repository', '--json', ...args)).stdout);
  async function generate() {
    const { config } = await task();
    execFileSync(config.run.path, config.run.args, { cwd });
    return discover('--generated', config.outputs[0].name, '--output', 'found');
  }
  return { cwd, run, phaseTwo, task, discover, generate };
}

test.each([
  [{ run: 'cat ci/base.yml' }, ['shop']],
  [{ run: 'cat base.yml', directory: 'ci', name: 'mine' }, ['mine']],
  [{ run: 'echo working; for n in a b; do cp ci/base.yml $n-pipeline.yml; done', files: '*.yml' }, ['a', 'b']],
  [{ run: 'mkdir a b; cp base.yml a; cp base.yml b', directory: 'ci', files: '*/base.yml' }, ['a', 'b']],
])('%j yields %j', async (render, names) => {
  const { cwd, generate } = project(render);
  expect((await generate()).pipelines.map(({ name }) => name)).toEqual(names);
  expect(readFileSync(join(cwd, `found/pipelines/${names[0]}.yml`), 'utf8')).toBe(PIPELINE);
});

test.each([
  [{ run: 'true' }, 'printed nothing'],
  [{ run: 'true', files: 'out/*.yml' }, 'wrote no file that matches out/*.yml'],
  [{ run: 'ln -s ../deploy-ci.yml a.yml', files: '*.yml' }, 'outside the repository'],
  [{ run: 'mkfifo a.yml', files: '*.yml' }, 'not a regular file'],
  [{ run: 'cp ci/base.yml "((secret)).yml"', files: '*.yml' }, 'but a name must be'],
])('%j is an error', async (render, message) => {
  expect(await project(render).generate()).toMatchObject({ pipelines: [], errors: [expect.stringContaining(message)] });
});

test('a script stays text: Concourse finds no var in it, and the shell gets all of it', async () => {
  const text = `user_data: "(((automation.password))) {{name}} $HOME \\\\ %s"\n${PIPELINE}\n`;
  const { cwd, task, generate } = project({ run: `cat <<'END'\n${text}END\n[ $# = $((1 - 1)) ]` });
  expect(JSON.stringify(await task())).not.toMatch(/\(\(|\{\{/);
  await generate();
  expect(readFileSync(join(cwd, 'found/pipelines/shop.yml'), 'utf8')).toBe(text);
});

test('its task gets the repository and nothing else, and phase 2 has no findings', async () => {
  const { task, phaseTwo } = project({ run: 'make', files: '*.yml' });
  const { config, ...step } = await task();
  expect([config.inputs, config.params, step.params, step.privileged]).toEqual([[{ name: 'repository' }], ...Array(3)]);
  expect((await deployCi(['lint', '--strict', '-'], { input: await phaseTwo() })).code).toBe(0);
});

test.each([
  ['registry.example.com/tools:1', { insecure: true, username: '((deploy-ci-registry.username))' }],
  ['elsewhere.example.com/tools:1', { insecure: undefined, username: undefined }],
])('the fetch of %s has %j', async (image, expected) => {
  const bootstrap = { ...BOOTSTRAP.bootstrap, image_source: { insecure: true } };
  const settings = { image: 'registry.example.com/deploy-ci:1', registry: { login: true }, bootstrap };
  const { insecure, username, tag } = (await project({ image, run: 'make' }, { settings }).task()).config.image_resource
    .source;
  expect({ insecure, username, tag }).toEqual({ ...expected, tag: '1' });
});

test('without --run-commands nothing runs, and no list is handed on', async () => {
  const { run, discover } = project({ run: 'cat ci/base.yml' });
  const notRendered = expect.stringContaining('the entry apps-shop was not rendered');
  for (const command of [['lint'], ['graph', 'shop']])
    expect(await run(...command, '--entry', 'apps-shop', '--checkout', 'repository')).toMatchObject({
      code: 1,
      stderr: notRendered,
    });
  expect((await discover('--output', 'found')).errors).toEqual([notRendered]);
});

test('a link in place of the printed file is not followed', async () => {
  const { cwd, discover } = project({ run: 'true' });
  symlinkSync('../repository/ci/base.yml', join(cwd, 'printed/pipeline.yml'));
  expect((await discover('--generated', 'printed')).errors).toEqual([
    expect.stringContaining('outside the repository'),
  ]);
});

test.each([
  [{ image: undefined, run: 'make' }, 'render.image is required'],
  [{ run: 'make', args: ['a'] }, 'Put the arguments in `run`'],
  [{ tool: 'spruce' }, 'is only for `tool: command`'],
])('%j is refused', async (render, message) => {
  expect(await project(render).run('generate')).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
});
