import { readCommandLine, usageError } from '../go-template/command-line.js';
import type { Workspace } from '../workspace.js';

export interface UavOptions {
  /** The root file, as for `--pipeline`. */
  readonly pipeline: string;
  /** Template files for the library. */
  readonly templates?: readonly string[];
  /** Every file below each of these joins the library, as for `--directory`. */
  readonly directories?: readonly string[];
  /** Hears of each file as it is merged. */
  readonly onMerge?: (path: string) => void;
}

export interface UavInvocation extends UavOptions {
  /** Undefined for standard output. */
  readonly output: string | undefined;
  readonly log: 'none' | 'text' | 'json';
}

const FLAGS = {
  pipeline: { type: 'string', short: 'p' },
  directory: { type: 'string', short: 'd' },
  output: { type: 'string', short: 'o' },
  verbose: { type: 'boolean', short: 'v' },
  json: { type: 'boolean', short: 'j' },
  help: { type: 'boolean', short: 'h' },
} as const;

/** Reads UAV's own arguments, where `@FILE` stands for the lines of a file. Undefined asks for the usage. */
export function parseUavArguments(args: readonly string[], workspace: Workspace): UavInvocation | undefined {
  const linesOf = (path: string) =>
    workspace
      .readText(path)
      .split('\n')
      .filter((line) => line !== '' && line[0] !== '#');
  const line = readCommandLine(
    'uav',
    args.flatMap((word) => (word[0] === '@' ? linesOf(word.slice(1)) : word)),
    FLAGS,
  );
  const [command, ...templates] = line.positionals;
  if (line.isOn('help') || command === 'help' || args.length === 0) return undefined;
  if (command !== 'merge') throw usageError('uav', 'the only command is merge');
  const [pipeline, output] = (['pipeline', 'output'] as const).map((name) => {
    if (line.all(name).length > 1) throw usageError('uav', `--${name} can be given only once`);
    return line.all(name)[0];
  });
  if (!pipeline) throw usageError('uav', 'name the root file with --pipeline');
  return {
    pipeline,
    templates,
    directories: line.all('directory'),
    output: output === '-' || output === '' ? undefined : output,
    log: !line.isOn('verbose') ? 'none' : line.isOn('json') ? 'json' : 'text',
  };
}
