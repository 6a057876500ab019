import type { ArgumentsCamelCase, Argv } from 'yargs';
// Version 17, since 18 takes 40 ms longer to start. Its main ES module would wrap help in the middle of words.
import yargs from 'yargs/yargs';
import manifest from '../../package.json' with { type: 'json' };
import { DeployError } from '../support/errors.js';
import { type Context, foreignInvocation, type Invocation, type Outcome } from './command.js';
import { COMMANDS, type Entry, nameOf, type OwnEntry } from './command-list.js';

type Choose = (invocation: Invocation) => void;

async function runEntry(entry: OwnEntry, flags: ArgumentsCamelCase, context: Context): Promise<Outcome> {
  const command = (await entry.load()).default;
  const wantsStatusLine = !entry.sharesTerminal && process.stderr.isTTY;
  if (!wantsStatusLine && !context.color) return command.run(flags, context);
  const { runAtTerminal } = await import('./terminal.js');
  return runAtTerminal((own) => command.run(flags, own), context, wantsStatusLine);
}

function register(parser: Argv, entries: readonly Entry[], args: readonly string[], choose: Choose): Argv {
  for (const entry of entries) {
    if ('subcommands' in entry) {
      parser.command(entry.usage, entry.summary, (parent) =>
        register(parent.example(entry.examples), entry.subcommands, args, choose),
      );
    } else if ('load' in entry) {
      parser.command(
        entry.usage,
        entry.summary,
        async (own) => (await entry.load()).default.flags(own),
        (flags) => choose({ asJson: flags.json === true, run: (context) => runEntry(entry, flags, context) }),
      );
    } else {
      // The original tool's rules apply to everything after the name, including --help and --version.
      const own = args.slice(args.indexOf(entry.usage) + 1);
      parser.command(
        entry.usage,
        entry.summary,
        (foreign) => foreign.strict(false).help(false).version(false),
        () => choose(foreignInvocation(entry.loadForeign, own)),
      );
    }
  }
  return parser.demandCommand(1, 'name a command').recommendCommands();
}

/** yargs turns a repeated flag into a list, even if the flag takes a single value. */
function refuseRepeats(flags: Readonly<Record<string, unknown>>, declared: object): true {
  const { array, key } = declared as { array: readonly string[]; key: object };
  const repeated = Object.keys(key).find(
    (name) => name.length > 1 && Array.isArray(flags[name]) && !array.includes(name),
  );
  if (repeated) throw new DeployError('usage', `--${repeated} was given more than once`);
  return true;
}

const parserOf = (args: readonly string[]) =>
  yargs([...args])
    .scriptName('deploy-ci')
    .version(manifest.version)
    .alias('help', 'h')
    .detectLocale(false)
    .parserConfiguration({ 'parse-numbers': false, 'parse-positional-numbers': false, 'dot-notation': false })
    .strict()
    .check(refuseRepeats)
    .exitProcess(false)
    .wrap(Math.min(process.stdout.columns ?? 110, 110))
    .fail((message, error) => {
      if (error && error.name !== 'YError') throw error;
      throw new DeployError('usage', message ?? error.message, { hint: 'Add --help to see the usage.' });
    });

const asksForOverview = (args: readonly string[]): boolean =>
  args.some((word) => ['--help', '-h', 'help'].includes(word)) &&
  !args.some((word) => word === '--get-yargs-completions' || COMMANDS.some((entry) => nameOf(entry) === word));

/** Returns nothing if yargs has already printed the answer, as it does for a command's `--help`. */
export async function parseArguments(args: readonly string[]): Promise<Invocation | undefined> {
  if (asksForOverview(args))
    return { asJson: false, run: async ({ color }) => ({ text: (await import('./overview.js')).overview(color) }) };
  let invocation: Invocation | undefined;
  const choose: Choose = (chosen) => {
    invocation = chosen;
  };
  await register(parserOf(args), COMMANDS, args, choose)
    .completion('completion', 'Print a completion script for bash or zsh')
    .parseAsync();
  return invocation;
}
