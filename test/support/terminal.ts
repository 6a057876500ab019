import { stripVTControlCharacters } from 'node:util';
import { onTestFinished } from 'vitest';
import { CLI, start } from './cli.js';

export const PSEUDO_TERMINAL =
  'import pty, sys, os; sys.exit(os.waitstatus_to_exitcode(pty.spawn(sys.argv[1:])) % 256)';

/**
 * Starts the built command at a pseudo-terminal. `output.stdout` is all that the terminal receives, and `child.stdin` is
 * its keyboard. `redirection` is shell text that takes a stream away from the terminal.
 */
export function startAtTerminal(args, { cwd = undefined, env = {}, columns = 200, redirection = '' } = {}) {
  const script = `stty cols ${columns} rows 50; exec "$@" ${redirection}`;
  const started = start('python3', ['-c', PSEUDO_TERMINAL, 'sh', '-c', script, 'sh', process.execPath, CLI, ...args], {
    cwd,
    env: { TERM: 'xterm', ...env },
    input: null,
  });
  onTestFinished(() => void started.child.kill());
  return started;
}

/** The text that remains visible, for output that only returns to the first column and erases to the end of a line. */
export function screenOf(output) {
  const lines = output.split('\r\n').map((line) =>
    line.split('\x1b[1G').reduce((shown, written) => {
      const [first, ...afterErasing] = written.split('\x1b[0K').map(stripVTControlCharacters);
      return afterErasing.length > 0 ? first + afterErasing.join('') : first + shown.slice(first.length);
    }, ''),
  );
  return lines.join('\n');
}
