import type { Context, Invocation } from './command.js';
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

/** Runs the command that `choose` gives, reports its result, and returns the exit code. */
export async function run(choose: () => Promise<Invocation | undefined>): Promise<number> {
  let asJson = false;
  try {
    const invocation = await choose();
    if (!invocation) return 0;
    asJson = invocation.asJson;
    return reportOutcome(await invocation.run(context), asJson);
  } catch (error) {
    return reportError(error, asJson);
  }
}
