import { fstatSync, writeSync } from 'node:fs';
import { asDeployError, codeOf } from '../support/errors.js';
import type { Outcome } from './command.js';

const STDOUT = 1;

function failedToPrint(error: unknown): void {
  // A reader that stops early, such as `head`, is no failure.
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

export function reportProgress(line: string): void {
  process.stderr.write(`${line}\n`);
}

export function reportOutcome(outcome: Outcome, asJson: boolean): number {
  print(asJson && outcome.json !== undefined ? JSON.stringify(outcome.json, null, 2) : outcome.text);
  return outcome.exitCode ?? 0;
}

/** Prints the message alone: a library's error object can hold request headers, and so tokens. */
export function reportError(error: unknown, asJson: boolean): number {
  const { code, message, hint } = asDeployError(error);
  reportProgress(`error: ${message}${hint ? `\n${hint}` : ''}`);
  if (process.env.DEPLOY_CI_STACK_TRACES && error instanceof Error)
    reportProgress(error.stack?.match(/^ +at .*/gm)?.join('\n') ?? '');
  if (asJson) print(JSON.stringify({ error: { code, message, hint } }, null, 2));
  return 1;
}
