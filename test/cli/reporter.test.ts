import { expect, test } from 'vitest';
import { CLI, scratch, start } from '../support/cli.js';

const LINES = 30_000;
// The repeated key gives a warning. Node writes that through a stream, which makes a shared pipe non-blocking.
const large = `a: 1\na:\n${'- some text\n'.repeat(LINES)}`;

const merge = (redirection) =>
  start('bash', ['-o', 'pipefail', '-c', `"$0" "$1" spruce merge a.yml ${redirection}`, process.execPath, CLI], {
    cwd: scratch({ 'a.yml': large }),
  }).done;

test.each([
  ['a slow reader', '| (read -r; sleep 0.5; grep -c text)'],
  ['a slow reader of both streams', '2>&1 | (read -r; sleep 1; grep -c text)'],
  ['a file', '>out && grep -c text out'],
])('%s gets all of a large result', async (_, redirection) => {
  expect(await merge(redirection)).toMatchObject({ code: 0, stdout: `${LINES}\n` });
});

test('a reader that stops early is no failure, and a full disk is one', async () => {
  expect(await merge('| head -n 1')).toMatchObject({ code: 0, stdout: 'a:\n' });
  expect(await merge('>/dev/full')).toMatchObject({ code: 1, stderr: expect.stringContaining('no space left') });
});
