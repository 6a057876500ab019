import { parseArgs } from 'node:util';
import { DeployError, messageOf } from '../../support/errors.js';
import type { MergeSettings } from './merge-documents.js';

export interface SpruceOptions extends MergeSettings {
  /** Merged from left to right. `-`, or no file at all, stands for `input`. */
  readonly files: readonly string[];
  /** Merge every document of a file, not only the first. */
  readonly multiDoc?: boolean;
  /** What the command reads from standard input. */
  readonly input?: string;
}

export interface JsonOptions {
  readonly json: true;
  readonly files: readonly string[];
  /** Refuse keys that are not text. */
  readonly strict: boolean;
}

export const SPRUCE_USAGE = `Usage: deploy-ci spruce merge [flags] [FILE...]
       deploy-ci spruce json [--strict] [FILE...]

\`merge\` merges YAML files from left to right, evaluates their (( operators )) and prints the result.
\`json\` prints each YAML document as one line of JSON, and evaluates nothing.
Both commands read standard input if no file is named, or if the file is "-".

      --prune PATH        Leave this path out (repeatable)
      --cherry-pick PATH  Keep only this path (repeatable)
      --skip-eval         Merge, but evaluate no operator
      --fallback-append   Join lists that cannot merge by name, instead of merging by index
      --go-patch          Apply a file whose root is a list as go-patch entries
  -m, --multi-doc         Merge every document of a file, not only the first
      --strict            For json: refuse keys that are not text
  -h, --help              Show this text
  -v, --version           Show the version

Examples:
  deploy-ci spruce merge --prune meta base.yml production.yml
  deploy-ci spruce json pipeline.yml
`;

const FLAGS = {
  prune: { type: 'string', multiple: true },
  'cherry-pick': { type: 'string', multiple: true },
  'skip-eval': { type: 'boolean' },
  'fallback-append': { type: 'boolean' },
  'go-patch': { type: 'boolean' },
  'multi-doc': { type: 'boolean', short: 'm' },
  strict: { type: 'boolean' },
  help: { type: 'boolean', short: 'h' },
  version: { type: 'boolean', short: 'v' },
  // These made Spruce log its own workings. They are accepted, so that scripts still run.
  debug: { type: 'boolean', short: 'D' },
  trace: { type: 'boolean', short: 'T' },
} as const;

const usageError = (message: string) => new DeployError('usage', message, { hint: 'Add --help to see the usage.' });

function parse(args: readonly string[]) {
  try {
    return parseArgs({ args: [...args], options: FLAGS, allowPositionals: true });
  } catch (error) {
    throw usageError(messageOf(error).replace(/\.\s.*/s, ''));
  }
}

/** Reads what follows the word `spruce`. */
export function parseSpruceArguments(args: readonly string[]): SpruceOptions | JsonOptions | 'help' | 'version' {
  const { values, positionals } = parse(args);
  const [verb, ...files] = positionals;
  if (values.help) return 'help';
  if (values.version) return 'version';
  if (verb !== 'merge' && verb !== 'json')
    throw usageError(`of Spruce's commands, only merge and json are supported${verb ? `, not ${verb}` : ''}`);
  const foreign = Object.keys(values).find(
    (flag) => !['debug', 'trace'].includes(flag) && (flag === 'strict') !== (verb === 'json'),
  );
  if (foreign) throw usageError(`${verb} has no flag --${foreign}`);
  if (verb === 'json') return { json: true, files, strict: values.strict ?? false };
  return {
    files,
    prune: values.prune,
    cherryPick: values['cherry-pick'],
    skipEval: values['skip-eval'],
    fallbackAppend: values['fallback-append'],
    goPatch: values['go-patch'],
    multiDoc: values['multi-doc'],
  };
}
