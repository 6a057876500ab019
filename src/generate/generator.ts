import { posix } from 'node:path';
import type { Generator } from '../config/resolve.js';
import { shellWord } from '../support/shell.js';

// How a repository's own generator runs, the same in phase 2 and in the user's container engine.

/** The folders in which a generator starts. */
export const GENERATOR_FOLDERS = { repository: 'repository', printed: 'printed' } as const;

export const PRINTED_FILE = 'pipeline.yml';

/** The folder that contains its result afterwards. */
export const resultFolder = ({ files }: Generator) => GENERATOR_FOLDERS[files ? 'repository' : 'printed'];

/**
 * The arguments for `sh`. The script is cut wherever it has `((` or `{{`, and the shell joins it again, because
 * Concourse would otherwise fill the vars of the team `main` into it.
 */
export function generatorArguments({ files, directory, run }: Generator): string[] {
  const script = [
    ...(files ? [] : [`exec >${GENERATOR_FOLDERS.printed}/${PRINTED_FILE}`]),
    `cd ${shellWord(posix.join(GENERATOR_FOLDERS.repository, directory))}`,
    run,
  ].join('\n');
  return ['-ec', 'eval "set --; $(printf %s "$@")"', 'sh', ...script.split(/(?<=\()(?=\()|(?<=\{)(?=\{)/)];
}
