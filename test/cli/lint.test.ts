import { expect, test } from 'vitest';
import { job } from '../pipeline/helpers.js';
import { deployCi, scratch } from '../support/cli.js';

const FILES = {
  'good.yml': 'jobs: [name: a]\n',
  'warns.yml': 'jobs: [name: A]\n',
  'my bad.yml': 'jobs:\n- name: a\n  serial: ((serial))\n',
  'vars.yml': 'serial: true\n',
  'from-file.yml': job([{ get: 'repo' }, { task: 't', file: 'repo/task.yml' }]),
  'elsewhere/task.yml': 'platform: linux\ninputs: [name: tools]\n',
  'latin.yml': Buffer.from('jobs: [name: é]', 'latin1'),
  'wide.yml': Buffer.from('\uFEFFjobs:\r\n- name: a\r\n', 'utf16le'),
};

const lint = (args, input = '') => deployCi(['lint', ...args], { cwd: scratch(FILES), input });

test.each([
  [['good.yml', 'wide.yml', 'elsewhere/task.yml'], 0, 'No findings in 3 files.'],
  [['warns.yml'], 0, '0 errors, 1 warning in 1 file.'],
  [['warns.yml', '--strict'], 1, 'warns.yml:1:14: warning:'],
  [['-s', 'warns.yml'], 1, '[invalid-identifier]'],
  [['my bad.yml'], 1, 'my bad.yml:3:11: error:'],
  [['-y', 'serial=true', 'my bad.yml'], 0, 'No findings'],
  [['-v', 'serial=true', 'my bad.yml'], 1, '[wrong-type]'],
  [['-l', 'vars.yml', 'my bad.yml'], 0, 'No findings'],
  [['from-file.yml'], 0, 'No findings'],
  [['from-file.yml', '--checkout', 'repo=elsewhere'], 1, '[missing-input]'],
  [['absent.yml', 'latin.yml', 'warns.yml'], 1, '2 errors, 1 warning in 3 files.'],
])('lint %j exits %i', async (args, code, text) => {
  expect(await lint(args)).toMatchObject({ code, stdout: expect.stringContaining(text), stderr: '' });
});

test.each([[[]], [['-']], [['good.yml', '-']]])('lint %j reads standard input', async (args) => {
  expect(await lint(args, 'jobs: []')).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('<stdin>:1:7: error'),
  });
});

test.each([
  [['--stirct'], 'Unknown argument: stirct'],
  [['--concourse-version', '6.7'], 'Concourse 6.7 is not supported'],
  [['--checkout', 'repo=nowhere'], 'nowhere is not a folder'],
  [['--checkout', 'rpeo=elsewhere'], 'no pipeline reads a file of a resource named rpeo'],
  [['-l', 'absent.yml'], 'cannot read absent.yml'],
])('lint %j says what is wrong', async (args, text) => {
  expect((await lint(['from-file.yml', ...args])).stderr).toContain(text);
});

test('JSON and SARIF carry the same finding', async () => {
  const json = JSON.parse((await lint(['--json', 'my bad.yml'])).stdout);
  expect(json).toMatchObject({ errors: 1, warnings: 0, findings: [{ rule: 'wrong-type', refused: true, line: 3 }] });
  const [run] = JSON.parse((await lint(['--format', 'sarif', 'my bad.yml'])).stdout).runs;
  const physicalLocation = { artifactLocation: { uri: 'my%20bad.yml' }, region: { startLine: 3, startColumn: 11 } };
  expect(run.results).toMatchObject([{ ruleId: 'wrong-type', level: 'error', locations: [{ physicalLocation }] }]);
  expect(run.tool.driver.rules[run.results[0].ruleIndex].id).toBe('wrong-type');
});

test.each(['a.yml', 'helper.yml'])('beside a flag, the first file (%s) is checked too', async (name) => {
  const cwd = scratch({ [name]: 'jobs: []', 'b.yml': 'jobs: [{name: run, plan: []}]' });
  const { stdout } = await deployCi(['lint', '--json', name, 'b.yml'], { cwd });
  expect(JSON.parse(stdout).findings).toMatchObject([{ file: name }]);
});

test('a clean result names the task files that it does not cover', async () => {
  expect((await lint(['from-file.yml'])).stdout).toMatch(/1 task file .*`repo\/task.yml`.*--checkout .* `repo`/s);
  const unread = async (...args) => JSON.parse((await lint(['--json', 'from-file.yml', ...args])).stdout).unread;
  expect([await unread(), await unread('--checkout', 'repo=elsewhere')]).toEqual([
    [{ path: 'repo/task.yml', resource: 'repo' }],
    [],
  ]);
});
