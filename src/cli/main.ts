import { foreignInvocation, type Invocation } from './command.js';
import { COMMANDS } from './command-list.js';
import { run } from './run.js';

/** A command that stands in for another tool parses its own arguments, so the parser is not loaded for it. */
async function invocationOf(args: readonly string[]): Promise<Invocation | undefined> {
  const entry = COMMANDS.find(({ usage }) => usage === args[0]);
  if (entry && 'loadForeign' in entry) return foreignInvocation(entry.loadForeign, args.slice(1));
  return (await import('./parser.js')).parseArguments(args);
}

export const main = (args: readonly string[]): Promise<number> => run(() => invocationOf(args));
