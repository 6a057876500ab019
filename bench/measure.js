import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

// Every Node process would first read these CAs, which takes a third as long as a short command, and none needs them.
delete process.env.NODE_EXTRA_CA_CERTS;

export const CLI = fileURLToPath(new URL('../dist/cli.js', import.meta.url));

export const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];

/**
 * One whole process under GNU time: wall-clock seconds, peak resident megabytes and standard output.
 * With `timeout` (seconds), a process that is still running then gives `timedOut`.
 */
export function measure([program, ...args], { timeout, ...options } = {}) {
  const limit = timeout ? ['timeout', String(timeout)] : [];
  const started = process.hrtime.bigint();
  const result = spawnSync('time', ['-f', '%M', ...limit, program, ...args], {
    encoding: 'utf8',
    maxBuffer: 2 ** 30,
    ...options,
  });
  const seconds = Number(process.hrtime.bigint() - started) / 1e9;
  if (result.error) throw new Error(`cannot run GNU time (Debian package "time"): ${result.error.message}`);
  const timedOut = Boolean(timeout) && result.status === 124;
  if (result.status !== 0 && !timedOut) throw new Error(`${program} ${args.join(' ')} failed:\n${result.stderr}`);
  const megabytes = (Number(result.stderr.trimEnd().split('\n').at(-1)) * 1024) / 1e6;
  return { seconds, megabytes, stdout: result.stdout, timedOut };
}

/** Medians of several commands, run in turn so that a busy moment falls on all alike. */
export function compare(commands, runs, options) {
  const rounds = Array.from({ length: runs }, () => commands.map((command) => measure(command, options)));
  return commands.map((_, index) => ({
    ...rounds[0][index],
    seconds: median(rounds.map((round) => round[index].seconds)),
    megabytes: median(rounds.map((round) => round[index].megabytes)),
  }));
}

/** Prints a figure beside its target, and fails the run when it is missed. */
export function report(name, value, { atMost = Number.POSITIVE_INFINITY, atLeast = 0, unit = 'x', detail = '' }) {
  const met = value <= atMost && value >= atLeast;
  const target = atLeast ? `at least ${atLeast}` : `at most ${atMost}`;
  console.log(`${met ? 'ok  ' : 'MISS'} ${name}: ${value.toFixed(2)} ${unit} (${target}) ${detail}`.trimEnd());
  if (!met) process.exitCode = 1;
}
