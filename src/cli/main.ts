import { type Context, foreignInvocation, type Invocation } from './command.js';
import { COMMANDS } from './command-list.js';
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

/** A command that stands in for another tool parses its own arguments, and so need not wait for the parser to load. */
async function invocationOf(args: readonly string[]): Promise<Invocation | undefined> {
  const entry = COMMANDS.find(({ usage }) => usage === args[0]);
  if (entry && 'loadForeign' in entry) return foreignInvocation(entry.loadForeign, args.slice(1));
  return (await import('./parser.js')).parseArguments(args);
}

/** Gives the exit code. */
export async function main(args: readonly string[]): Promise<number> {
  let asJson = false;
  try {
    const invocation = await invocationOf(args);
    if (!invocation) return 0;
    asJson = invocation.asJson;
    return reportOutcome(await invocation.run(context), asJson);
  } catch (error) {
    return reportError(error, asJson);
  }
}
