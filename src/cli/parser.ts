import yargs, { type ArgumentsCamelCase, type Argv } from 'yargs';
import manifest from '../../package.json' with { type: 'json' };
import { DeployError } from '../support/errors.js';
import type { Command } from './command.js';
import { COMMANDS, type Entry } from './commands.js';

export interface Invocation {
  readonly command: Command;
  readonly flags: ArgumentsCamelCase;
}

type Choose = (invocation: Invocation) => void;

function register(parser: Argv, entries: readonly Entry[], choose: Choose): Argv {
  for (const entry of entries) {
    if ('subcommands' in entry) {
      parser.command(entry.usage, entry.summary, (group) => register(group, entry.subcommands, choose));
    } else if ('load' in entry) {
      parser.command(
        entry.usage,
        entry.summary,
        async (own) => (await entry.load()).default.flags(own),
        async (flags) => choose({ command: (await entry.load()).default, flags }),
      );
    } else {
      parser.command(entry.usage, entry.summary);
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

/** The command that the first arguments name, as yargs' default one: for any other, it lays out the help each time. */
async function directParser(
  args: readonly string[],
  entries: readonly Entry[],
  choose: Choose,
): Promise<Argv | undefined> {
  const [name, ...rest] = args;
  const entry = entries.find(({ usage }) => usage.split(' ')[0] === name);
  if (entry && 'subcommands' in entry) return directParser(rest, entry.subcommands, choose);
  if (!entry || !('load' in entry) || rest.some((arg) => /^(help|--help|-\w*h)/.test(arg))) return undefined;
  const { default: command } = await entry.load();
  return parserOf(rest).command(
    entry.usage.replace(/^\S+/, '$$0'),
    false,
    (own) => command.flags(own),
    // As from the full parser, the words left over start with the command's name.
    (flags) => choose({ command, flags: { ...flags, _: [name ?? '', ...flags._] } }),
  );
}

const fullParser = (args: readonly string[], choose: Choose) =>
  register(parserOf(args), COMMANDS, choose)
    .usage(`$0 <command>\n\n${manifest.description}.`)
    .completion('completion', 'Print a completion script for bash or zsh');

/** Nothing is returned when yargs has already answered, as for `--help`. */
export async function parseArguments(args: readonly string[]): Promise<Invocation | undefined> {
  let invocation: Invocation | undefined;
  const choose: Choose = (chosen) => {
    invocation = chosen;
  };
  await ((await directParser(args, COMMANDS, choose)) ?? fullParser(args, choose)).parseAsync();
  return invocation;
}
