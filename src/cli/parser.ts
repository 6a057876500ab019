import type { Argv } from 'yargs';
// Version 17, since 18 takes 40 ms longer to start. Its main ES module would wrap help in the middle of words.
import yargs from 'yargs/yargs';
import manifest from '../../package.json' with { type: 'json' };
import { DeployError } from '../support/errors.js';
import { foreignInvocation, type Invocation } from './command.js';
import { COMMANDS, type Entry } from './command-list.js';

type Choose = (invocation: Invocation) => void;

function register(parser: Argv, entries: readonly Entry[], args: readonly string[], choose: Choose): Argv {
  for (const entry of entries) {
    if ('subcommands' in entry) {
      parser.command(entry.usage, entry.summary, (group) => register(group, entry.subcommands, args, choose));
    } else if ('load' in entry) {
      parser.command(
        entry.usage,
        entry.summary,
        async (own) => (await entry.load()).default.flags(own),
        (flags) =>
          choose({
            asJson: flags.json === true,
            run: async (context) => (await entry.load()).default.run(flags, context),
          }),
      );
    } else {
      // The original tool's rules apply to everything after the name, --help and --version too.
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

/** yargs makes a list of a repeated flag, also of one that takes a single value. */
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

/** Nothing is returned when yargs has already answered, as for `--help`. */
export async function parseArguments(args: readonly string[]): Promise<Invocation | undefined> {
  let invocation: Invocation | undefined;
  const choose: Choose = (chosen) => {
    invocation = chosen;
  };
  await register(parserOf(args), COMMANDS, args, choose)
    .usage(`$0 <command>\n\n${manifest.description}.`)
    .epilogue('Set DEPLOY_CI_STACK_TRACES=1 to see where an error came from.')
    .completion('completion', 'Print a completion script for bash or zsh')
    .parseAsync();
  return invocation;
}
