import type { Context } from './command.js';
import { COMMANDS } from './commands.js';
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

async function main(args: readonly string[]): Promise<number> {
  let asJson = false;
  try {
    const entry = COMMANDS.find(({ usage }) => usage.split(' ')[0] === args[0]);
    if (entry && 'loadForeign' in entry) {
      const { default: run } = await entry.loadForeign();
      return reportOutcome(await run(args.slice(1), context), false);
    }
    const { parseArguments } = await import('./parser.js');
    const invocation = await parseArguments(args);
    if (!invocation) return 0;
    asJson = invocation.flags.json === true;
    return reportOutcome(await invocation.command.run(invocation.flags, context), asJson);
  } catch (error) {
    return reportError(error, asJson);
  }
}

main(process.argv.slice(2)).then((code) => {
  process.exitCode ||= code;
});
