import { execFileSync } from 'node:child_process';
import { chmodSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scratch, start } from '../support/cli.js';
import { PSEUDO_TERMINAL } from '../support/terminal.js';

const SCRIPT = ['/bin/sh', join(process.cwd(), 'scripts/install-postgres.sh')];
const PYTHON = execFileSync('python3', ['-c', 'import sys; print(sys.executable)'], { encoding: 'utf8' }).trim();

/** Runs the script on a machine that lacks `age`, and whose apt-get only notes its arguments. */
async function install([program, ...args], input = '') {
  const programs = { initdb: '', id: 'echo 0', env: 'shift; "$@"', 'apt-get': 'echo "$*" >>calls' };
  const cwd = scratch(
    Object.fromEntries(Object.entries(programs).map(([name, text]) => [name, `#!/bin/sh\n${text}\n`])),
  );
  for (const name of Object.keys(programs)) chmodSync(join(cwd, name), 0o755);
  const { code, stdout } = await start(program, args, { cwd, env: { PATH: cwd }, input }).done;
  const calls = existsSync(join(cwd, 'calls')) ? readFileSync(join(cwd, 'calls'), 'utf8') : '';
  return { code, asked: stdout.includes('[y/N]'), installed: /^install .* age$/m.test(calls) };
}

test.each([
  ['y', { code: 0, asked: true, installed: true }],
  ['', { code: 1, asked: true, installed: false }],
])('at a terminal, the answer %j decides whether a system package is installed', async (answer, expected) => {
  expect(await install([PYTHON, '-c', PSEUDO_TERMINAL, ...SCRIPT], `${answer}\n`)).toEqual(expected);
});

test('without a terminal, it installs without asking', async () => {
  expect(await install(SCRIPT)).toEqual({ code: 0, asked: false, installed: true });
});
