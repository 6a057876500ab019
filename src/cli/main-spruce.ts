import spruce from './commands/spruce.js';
import { run } from './run.js';

/** The same as `main` for arguments that start with `spruce`. The build gives it a bundle of its own. */
export const main = (args: readonly string[]): Promise<number> =>
  run(async () => ({ asJson: false, run: (context) => spruce(args.slice(1), context) }));
