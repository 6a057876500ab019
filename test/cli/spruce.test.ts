import { expect, test } from 'vitest';
import { deployCi, scratch } from '../support/cli.js';

test('merges files and standard input, with warnings on standard error', async () => {
  const cwd = scratch({ 'a.yml': Buffer.from('\uFEFFm: {v: 1}\r\nm: {v: 2}\r\n', 'utf16le') });
  expect(
    await deployCi(['spruce', 'merge', '--prune', 'm', 'a.yml', '-'], { cwd, input: 'b: (( grab m.v ))' }),
  ).toEqual({
    code: 0,
    stdout: 'b: 2\n\n',
    stderr: 'warning: a.yml:2: the key m is repeated; only its last value is used\n',
  });
});

test.each([
  [['merge', 'a.yml'], 2, 'error: a.yml:2: b: cannot resolve nme: the document has no key nme\nDid you mean name?\n'],
  [['merge'], 2, 'error: there is nothing to merge on standard input\nName the files to merge.\n'],
  [['merge', '--nope'], 1, "error: Unknown option '--nope'\nAdd --help to see the usage.\n"],
  [['fan'], 1, "error: of Spruce's commands, only merge is offered, not fan\nAdd --help to see the usage.\n"],
])('%j exits %i', async (args, code, stderr) => {
  const cwd = scratch({ 'a.yml': 'name: x\nb: (( grab nme ))' });
  expect(await deployCi(['spruce', ...args], { cwd })).toEqual({ code, stdout: '', stderr });
});
