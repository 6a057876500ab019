import type { Context, Outcome } from './command.js';
import { colourLabels } from './reporter.js';
import { makeRoom, withStatusLine } from './status-line.js';

type Run = (context: Context) => Outcome | Promise<Outcome>;

function runWithStatusLine(run: Run, context: Context): Promise<Outcome> {
  // Spreading would call every getter, and `interactive` opens standard input, which breaks a later blocking read.
  const own: Context = Object.defineProperties({} as Context, {
    ...Object.getOwnPropertyDescriptors(context),
    progress: {
      enumerable: true,
      value(line: string) {
        makeRoom();
        context.progress(line);
      },
    },
  });
  // Node prints its own warnings directly.
  process.prependListener('warning', makeRoom);
  return withStatusLine(process.stderr, () => run(own));
}

/** Runs a command with what a terminal adds: the status line, and colour for the warnings and errors in its result. */
export async function runAtTerminal(run: Run, context: Context, wantsStatusLine: boolean): Promise<Outcome> {
  const canRedraw = context.env.TERM !== 'dumb';
  const outcome = await (wantsStatusLine && canRedraw ? runWithStatusLine(run, context) : run(context));
  return context.color ? { ...outcome, text: colourLabels(outcome.text) } : outcome;
}
