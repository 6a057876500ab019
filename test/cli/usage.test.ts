import { expect, test } from 'vitest';
import { COMMANDS } from '../../src/cli/command-list.js';
import { deployCi, scratch } from '../support/cli.js';

const namesOf = (entries) =>
  entries.flatMap((entry) => {
    const name = entry.usage.split(' ')[0];
    if (entry.subcommands) return namesOf(entry.subcommands).map((rest) => `${name} ${rest}`);
    return entry.load ? [name] : [];
  });

test.each(namesOf(COMMANDS))('%s --help gives an example', async (name) => {
  expect(await deployCi([...name.split(' '), '--help'])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('Examples:'),
  });
});

test.each([
  [['aply'], 'Did you mean apply?'],
  [[], 'name a command'],
  [['generate', '--chek'], 'Unknown argument: chek'],
  [['generate', '-c', 'a.yml', '-c', 'b.yml'], '--config was given more than once'],
  [['apply', '--timeout', 'soon'], '--timeout takes one whole number'],
  [['generate'], 'there is no deploy-ci.yml\nRun `deploy-ci init`'],
])('%j fails with a plain message', async (args, message) => {
  expect(await deployCi(args, { cwd: scratch() })).toEqual({
    code: 1,
    stdout: '',
    stderr: expect.stringContaining(message),
  });
});

test('with --json, an error is JSON too', async () => {
  expect(JSON.parse((await deployCi(['plan', '--json'], { cwd: scratch() })).stdout).error.code).toBe('config-missing');
});

test('DEPLOY_CI_STACK_TRACES adds the places in the source', async () => {
  const stderrWith = async (env) => (await deployCi(['generate'], { cwd: scratch(), env })).stderr;
  expect(await stderrWith({ DEPLOY_CI_STACK_TRACES: '1' })).toMatch(/^ +at .*src\/config\/load\.ts:\d+/m);
  expect(await stderrWith({})).not.toContain(' at ');
});

test('the shell completes commands and flags', async () => {
  expect((await deployCi(['completion'])).stdout).toContain('--get-yargs-completions');
  const complete = async (...words) =>
    (await deployCi(['--get-yargs-completions', 'deploy-ci', ...words])).stdout.split('\n');
  expect(await complete('')).toContain('apply');
  expect(await complete('apply', '--')).toContain('--only');
});
