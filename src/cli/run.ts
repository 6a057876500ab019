import type { Context, Invocation } from './command.js';
import { reportError, reportOutcome, reportProgress, wantsColour } from './reporter.js';

const contextFor = (asJson: boolean): Context => ({
  env: process.env,
  cwd: process.cwd(),
  get interactive() {
    return Boolean(process.stdin.isTTY && process.stderr.isTTY);
  },
  get color() {
    return wantsColour(process.stdout, asJson);
  },
  get progressColor() {
    return wantsColour(process.stderr, asJson);
  },
  progress: (line) => reportProgress(line, asJson),
});

/** Runs the command that `choose` returns, reports its result, and returns the exit code. */
export async function run(choose: () => Promise<Invocation | undefined>): Promise<number> {
  let asJson = false;
  try {
    const invocation = await choose();
    if (!invocation) return 0;
    asJson = invocation.asJson;
    return reportOutcome(await invocation.run(contextFor(asJson)), asJson);
  } catch (error) {
    return reportError(error, asJson);
  }
}
