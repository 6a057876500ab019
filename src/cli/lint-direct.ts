import type { ForeignCommand } from './command.js';
import { lintFiles } from './lint.js';
import { reportError } from './reporter.js';

/** Loading yargs takes a quarter of a typical run, so the usual form, files with or without `--strict`, skips it. */
const run: ForeignCommand = async (args, context) => {
  const files = args.filter((arg) => arg !== '--strict');
  if (!files.some((arg) => arg.startsWith('-')))
    return lintFiles(files, { strict: files.length < args.length }, context);

  const { parseArguments } = await import('./parser.js');
  const invocation = await parseArguments(['lint', ...args]);
  try {
    return (await invocation?.command.run(invocation.flags, context)) ?? { text: '' };
  } catch (error) {
    return { text: '', exitCode: reportError(error, invocation?.flags.json === true) };
  }
};

export default run;
