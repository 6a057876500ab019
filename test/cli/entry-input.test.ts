import { expect, test } from 'vitest';
import { deployCi, scratch, writeFiles } from '../support/cli.js';
import { configText } from '../support/config.js';
import { PROJECTS } from '../support/projects.js';

const REPO = 'https://git.example.com/apps/shop.git';
const STAGED = `
resources: [{name: repo, type: git, source: {uri: "${REPO}"}}]
jobs: [{name: load-((stage)), plan: [{get: repo}, {task: load, file: repo/tasks/((stage)).yml}]}]
`;
const task = (input) =>
  `platform: linux\nimage_resource: {type: registry-image, source: {repository: busybox}}\ninputs: [{name: ${input}}]\nrun: {path: ls}\n`;

function project(files, entry) {
  const cwd = scratch({ 'deploy-ci.yml': configText({ pipelines: [{ repo: REPO, team: 'apps', ...entry }] }) });
  writeFiles(`${cwd}/shop`, files);
  return (...args) => deployCi([...args, '--entry', 'apps-shop', '--checkout', 'shop'], { cwd });
}

test('lint and graph render an entry', async () => {
  const run = project(PROJECTS.piper.files, { render: PROJECTS.piper.render });
  expect(await run('lint', '--strict')).toMatchObject({ code: 0, stdout: 'No findings in 2 pipelines.\n' });
  expect((await run('graph', 'live', '--format', 'mermaid')).stdout).toContain('build-web');
  expect((await run('graph', 'liev')).stderr).toContain('has no pipeline "liev"; did you mean "live"?');
});

test("each instance is checked with its vars, and with the repository's task files", async () => {
  const files = { 'ci/etl-pipeline.yml': STAGED, 'tasks/test.yml': task('repo'), 'tasks/live.yml': task('rpeo') };
  const run = project(files, { instances: [{ stage: 'test' }, { stage: 'live' }] });
  const { code, stdout } = await run('lint', '--json');
  expect([code, JSON.parse(stdout).findings]).toMatchObject([
    1,
    [{ rule: 'missing-input', message: expect.stringContaining('load-live') }],
  ]);
  expect(await run('lint', 'etl/stage:test', '--checkout', 'rpeo=.')).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('a resource named rpeo'),
  });
  expect((await run('graph', 'etl')).stderr).toContain('Name one of these instances: etl/stage:test, etl/stage:live.');
});

test("a task file in git's own folder is not read", async () => {
  const files = {
    'ci/a-pipeline.yml': STAGED.replace('tasks/((stage)).yml', '.git/config'),
    '.git/config': 'url: : planted',
  };
  expect(await project(files, { vars: { stage: 'a' } })('lint')).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^No findings in 1 pipeline.\n.*could not be read/),
  });
});
