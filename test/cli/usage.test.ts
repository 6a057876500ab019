import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { COMMANDS, nameOf } from '../../src/cli/command-list.js';
import { deployCi, scratch } from '../support/cli.js';

const namesOf = (entries) =>
  entries.flatMap((entry) => [
    nameOf(entry),
    ...namesOf(entry.subcommands ?? []).map((rest) => `${nameOf(entry)} ${rest}`),
  ]);

test.each(namesOf(COMMANDS))('%s --help gives an example', async (name) => {
  expect(await deployCi([...name.split(' '), '--help'])).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(new RegExp(`^Examples?:\\n.*deploy-ci ${name}\\b`, 'm')),
  });
});

test('--help groups the commands as the README does', async () => {
  const readme = readFileSync(new URL('../../README.md', import.meta.url), 'utf8');
  const section = readme.split(/^## /m).find((text) => text.startsWith('Commands\n'));
  const [, , ...rows] = section.match(/^\|.*/gm).map((row) => row.split('|').slice(1));
  const documented = rows.map(([title, commands]) => [
    title.trim(),
    [...new Set(commands.match(/`[^`]+`/g).map((words) => words.slice(1, -1).split(' ')[0]))],
  ]);
  const groups = [...(await deployCi(['--help'])).stdout.matchAll(/^(\w.*):\n((?: {2}.*\n)+)/gm)]
    .filter(([, title]) => !['Options', 'Examples'].includes(title))
    .map(([, title, lines]) => [title, lines.match(/(?<=^ {2})\S+/gm)]);
  expect(groups.flatMap(([, names]) => names)).toEqual(COMMANDS.map(nameOf));
  expect(groups).toEqual(documented);
});

test.each(['--help', '-h', 'help', 'completion --help'])('%s prints the overview, in 80 columns', async (words) => {
  const { code, stdout } = await deployCi(words.split(' '));
  expect([code, stdout]).toEqual([0, expect.stringMatching(/^Deploy:$.*^Examples:$.*deploy-ci completion/ms)]);
  expect(stdout).not.toMatch(/.{81}/);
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
  expect(await complete('workers', '')).toContain('land');
  expect(await complete('apply', '--')).toContain('--only');
});
