import yargs, { type ArgumentsCamelCase, type Argv } from 'yargs';
import manifest from '../../package.json' with { type: 'json' };
import { DeployError } from '../support/errors.js';
import type { Command } from './command.js';
import { COMMANDS, type Entry } from './commands.js';

export interface Invocation {
  readonly command: Command;
  readonly flags: ArgumentsCamelCase;
}

function register(parser: Argv, entries: readonly Entry[], choose: (invocation: Invocation) => void): Argv {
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

/** Nothing is returned when yargs has already answered, as for `--help`. */
export async function parseArguments(args: readonly string[]): Promise<Invocation | undefined> {
  let invocation: Invocation | undefined;
  const parser = yargs([...args])
    .scriptName('deploy-ci')
    .usage(`$0 <command>\n\n${manifest.description}.`)
    .version(manifest.version)
    .alias('help', 'h')
    .detectLocale(false)
    .parserConfiguration({ 'parse-numbers': false, 'parse-positional-numbers': false, 'dot-notation': false })
    .strict()
    .exitProcess(false)
    .wrap(Math.min(process.stdout.columns ?? 110, 110))
    .fail((message, error) => {
      if (error && error.name !== 'YError') throw error;
      throw new DeployError('usage', message ?? error.message, { hint: 'Add --help to see the usage.' });
    });
  await register(parser, COMMANDS, (chosen) => {
    invocation = chosen;
  })
    .completion('completion', 'Print a completion script for bash or zsh')
    .parseAsync();
  return invocation;
}
