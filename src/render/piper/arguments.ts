import { readCommandLine } from '../go-template/command-line.js';
import type { Workspace } from '../workspace.js';

export interface PiperOptions {
  /** Use the files whose `meta.pipelines` has this name. Default: the files that have no `pipelines`. */
  readonly pipeline?: string;
  /** The name of a first group that holds every job and resource. Default: there is no such group. */
  readonly worldGroup?: string;
  /** Hears of each file as it is read. */
  readonly onFile?: (path: string) => void;
}

export interface PiperInvocation extends PiperOptions {
  readonly action: 'render' | 'help' | 'version';
  readonly output: string;
  readonly verbose: boolean;
}

const FLAGS = {
  output: { type: 'string' },
  pipeline: { type: 'string' },
  worldgroup: { type: 'boolean' },
  'worldgroup-name': { type: 'string' },
  verbose: { type: 'boolean' },
  version: { type: 'boolean' },
  help: { type: 'boolean', short: 'h' },
} as const;

/** Reads piper's own arguments. Of a repeated flag, the last counts. */
export function parsePiperArguments(args: readonly string[], workspace: Workspace): PiperInvocation {
  const line = readCommandLine('piper', args, FLAGS);
  for (const word of line.positionals)
    workspace.warn({ message: `the argument ${word} is ignored: piper takes only flags` });
  return {
    action: line.isOn('help') ? 'help' : line.isOn('version') ? 'version' : 'render',
    output: line.all('output').at(-1) ?? 'pipeline.generated.yaml',
    pipeline: line.all('pipeline').at(-1) || undefined,
    worldGroup: line.isOn('worldgroup') ? (line.all('worldgroup-name').at(-1) ?? 'WORLD') : undefined,
    verbose: line.isOn('verbose'),
  };
}
