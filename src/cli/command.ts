import type { ArgumentsCamelCase, Argv } from 'yargs';

/** All that a command may know of the process it runs in. */
export interface Context {
  readonly env: Readonly<Record<string, string | undefined>>;
  readonly cwd: string;
  /** Standard input and standard error are terminals, so the command can ask questions. */
  readonly interactive: boolean;
  /** The result may use colour. `error:` and `warning:` at the start of a line get their colour automatically. */
  readonly color: boolean;
  /** The same for lines of progress. */
  readonly progressColor: boolean;
  /** Prints a line of progress, or a warning, on standard error. At a terminal, the status line times what follows. */
  readonly progress: (line: string) => void;
}

export interface Outcome {
  /** For standard output. */
  readonly text: string;
  /** Printed in place of `text` under `--json`. */
  readonly json?: unknown;
  /** Default 0. */
  readonly exitCode?: number;
}

export interface Command<Flags = unknown> {
  flags(parser: Argv): Argv<Flags>;
  run(flags: ArgumentsCamelCase<Flags>, context: Context): Outcome | Promise<Outcome>;
}

/** A command that stands in for another tool, and so parses that tool's own arguments. */
export type ForeignCommand = (args: readonly string[], context: Context) => Outcome | Promise<Outcome>;

export interface Invocation {
  readonly asJson: boolean;
  run(context: Context): Outcome | Promise<Outcome>;
}

export const foreignInvocation = (
  load: () => Promise<{ default: ForeignCommand }>,
  args: readonly string[],
): Invocation => ({ asJson: false, run: async (context) => (await load()).default(args, context) });

export const defineCommand = <Flags>(command: Command<Flags>): Command<Flags> => command;

export const jsonFlag = { json: { type: 'boolean', describe: 'Print the result as JSON' } } as const;

export const yesFlag = { yes: { alias: 'y', type: 'boolean', describe: 'Do not ask for confirmation' } } as const;

export const configFlag = {
  config: { alias: 'c', type: 'string', default: 'deploy-ci.yml', requiresArg: true, describe: 'The config file' },
} as const;
