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
  [['json', '--prune', 'a'], 1, 'error: json has no flag --prune\nAdd --help to see the usage.\n'],
  [
    ['fan'],
    1,
    "error: of Spruce's commands, only merge and json are supported, not fan\nAdd --help to see the usage.\n",
  ],
])('%j exits %i', async (args, code, stderr) => {
  const cwd = scratch({ 'a.yml': 'name: x\nb: (( grab nme ))' });
  expect(await deployCi(['spruce', ...args], { cwd })).toEqual({ code, stdout: '', stderr });
});

test.each([
  ['b: (( grab a ))\na: [1, 1.5, ~, yes, "<"]', '{"a":[1,1.5,null,true,"\\u003c"],"b":"(( grab a ))"}\n'],
  ['---\na: 1\n---\n{2: b, 10: c, ~: d}\n', '{"a":1}\n{"10":"c","2":"b","\\u003cnil\\u003e":"d"}\n'],
  ['id: 0x7fffffffffffffff', '{"id":9223372036854775807}\n'],
  ['', ''],
])('json prints %j as Spruce does', async (input, stdout) => {
  expect(await deployCi(['spruce', 'json'], { input })).toEqual({ code: 0, stdout, stderr: '' });
});

test.each([
  [[], '[a]', 'must be a map'],
  [[], 'a: .inf', 'JSON cannot represent'],
  [['--strict'], '1: a', 'the key 1 is not text'],
])('json %j refuses %j', async (args, input, message) => {
  const stderr = expect.stringContaining(message);
  expect(await deployCi(['spruce', 'json', ...args], { input })).toEqual({ code: 2, stdout: '', stderr });
});

test('a date stays unquoted, and a number that changes gets a warning', async () => {
  expect(await deployCi(['spruce', 'merge'], { input: 'day: 2024-03-05\ngo: 1.20\nsize: 1.5' })).toEqual({
    code: 0,
    stdout: 'day: 2024-03-05\ngo: 1.2\nsize: 1.5\n\n',
    stderr: expect.stringMatching(/^warning: standard input:2: a value is read as a number[^\d]*$/),
  });
});
