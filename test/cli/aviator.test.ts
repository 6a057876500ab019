import { expect, test } from 'vitest';
import { deployCi, scratch } from '../support/cli.js';

const project = () =>
  scratch({
    'base.yml': 'a: 1\n',
    'd/skipped.txt': '',
    'aviator.yml': `spruce:
- {base: base.yml, merge: [{with_in: d/, regexp: yml}], modify: {set: [{path: v, value: (( v ))}]}, to: out.yml}
exec: [{executable: cat, args: [out.yml]}]`,
  });

test('writes, then runs its executors, with progress on standard error', async () => {
  expect(await deployCi(['aviator', '-vv', '--var', 'v=x'], { cwd: project() })).toEqual({
    code: 0,
    stdout: 'a: 1\nv: x\n',
    stderr: 'left out by regexp: skipped.txt\nmade out.yml from\n  base.yml\nrunning cat\n',
  });
});

test('a silent dry run prints the results and the warnings alone', async () => {
  expect(await deployCi(['aviator', '-d', '--silent=true', '-var', 'v=x=z'], { cwd: project() })).toEqual({
    code: 0,
    stdout: '\nRESULT:\na: 1\nv: x=z\n\n',
    stderr: 'warning: --var v keeps its entire value, where Aviator cut it at the second =\n',
  });
});

test.each([
  [['--dryrun'], 'error: unknown flag --dryrun\nDid you mean --dry-run?\n'],
  [['--var', 'secret'], 'error: --var takes NAME=TEXT\nAdd --help to see the usage.\n'],
  [['-f', 'gone.yml'], 'error: cannot read gone.yml: no such file\n'],
])('%j exits 1', async (args, stderr) => {
  expect(await deployCi(['aviator', ...args], { cwd: project() })).toEqual({ code: 1, stdout: '', stderr });
});
