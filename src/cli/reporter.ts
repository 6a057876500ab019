import { asDeployError, codeOf } from '../support/errors.js';
import type { Outcome } from './command.js';

function print(text: string): void {
  // A reader that stops early, such as `head`, is no failure.
  process.stdout.on('error', (error) => {
    if (codeOf(error) !== 'EPIPE') process.exitCode = reportError(error, false);
  });
  if (text) process.stdout.write(text.endsWith('\n') ? text : `${text}\n`);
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
