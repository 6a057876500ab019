import type { Context } from './command.js';
import { parseArguments } from './parser.js';
import { reportError, reportOutcome, reportProgress } from './reporter.js';

const context: Context = {
  env: process.env,
  cwd: process.cwd(),
  get interactive() {
    return Boolean(process.stdin.isTTY && process.stderr.isTTY);
  },
  get color() {
    return Boolean(process.stdout.isTTY) && !process.env.NO_COLOR;
  },
  progress: reportProgress,
};

/** Gives the exit code. */
export async function main(args: readonly string[]): Promise<number> {
  let asJson = false;
  try {
    const invocation = await parseArguments(args);
    if (!invocation) return 0;
    asJson = invocation.asJson;
    return reportOutcome(await invocation.run(context), asJson);
  } catch (error) {
    return reportError(error, asJson);
  }
}
