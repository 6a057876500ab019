import { fstatSync, writeSync } from 'node:fs';
import { asDeployError, codeOf } from '../support/errors.js';
import type { Outcome } from './command.js';

const STDOUT = 1;

function failedToPrint(error: unknown): void {
  // A reader that stops early, such as `head`, is not a failure.
  if (codeOf(error) !== 'EPIPE') process.exitCode = reportError(error, false);
}

/** Writes what a file or a pipe takes at once, and returns the rest. Loading Node's stream would slow a short command. */
function writeDirectly(bytes: Buffer): Buffer {
  let written = 0;
  try {
    if (fstatSync(STDOUT).isCharacterDevice()) return bytes;
    while (written < bytes.length) written += writeSync(STDOUT, bytes, written);
  } catch {
    // The stream waits for a full pipe, and reports any other error.
  }
  return bytes.subarray(written);
}

function print(text: string): void {
  if (!text) return;
  const rest = writeDirectly(Buffer.from(text.endsWith('\n') ? text : `${text}\n`));
  if (rest.length > 0) process.stdout.on('error', failedToPrint).write(rest);
}

export const wantsColour = (stream: NodeJS.WriteStream, asJson: boolean): boolean =>
  !asJson && Boolean(stream.isTTY) && !process.env.NO_COLOR && process.env.TERM !== 'dumb';

/** Colours `error:` and `warning:` at the start of a line. It avoids colour.ts, which every start would then load. */
export const colourLabels = (text: string): string =>
  text.replace(/^(error|warning):/gm, (label) =>
    process
      .getBuiltinModule('node:util')
      .styleText(label === 'error:' ? 'red' : 'yellow', label, { validateStream: false }),
  );

export function reportProgress(line: string, asJson: boolean): void {
  process.stderr.write(`${wantsColour(process.stderr, asJson) ? colourLabels(line) : line}\n`);
}

export function reportOutcome(outcome: Outcome, asJson: boolean): number {
  print(asJson && outcome.json !== undefined ? JSON.stringify(outcome.json, null, 2) : outcome.text);
  return outcome.exitCode ?? 0;
}

/** Prints only the message, because a library's error object can contain request headers with tokens. */
export function reportError(error: unknown, asJson: boolean): number {
  const { code, message, hint } = asDeployError(error);
  reportProgress(`error: ${message}${hint ? `\n${hint}` : ''}`, asJson);
  if (process.env.DEPLOY_CI_STACK_TRACES && error instanceof Error)
    reportProgress(error.stack?.match(/^ +at .*/gm)?.join('\n') ?? '', asJson);
  if (asJson) print(JSON.stringify({ error: { code, message, hint } }, null, 2));
  return 1;
}
