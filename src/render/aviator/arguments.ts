import { DeployError } from '../../support/errors.js';
import { nearest } from '../../support/suggest.js';
import type { Workspace } from '../workspace.js';
import type { AviatorOptions } from './aviator.js';

export const AVIATOR_USAGE = `Usage: deploy-ci aviator [flags]

Run an Aviator plan: its Spruce merges, its squash, then fly, kubectl and exec.

  -f, --file FILE      The plan (default aviator.yml)
      --var NAME=TEXT  Fill (( NAME )) in the plan (repeatable)
  -b, --curly-braces   Allow {{name}} in the merged files
  -d, --dry-run        Print the results, without writing files or running programs
  -s, --silent         Show no progress, and drop the output of programs
      --verbose, --vv  Also show the files that are left out
  -h, --help           Show this text
  -v, --version        Show the version

Examples:
  deploy-ci aviator --dry-run
  deploy-ci aviator --file ci/aviator.yml --var env=staging
`;

const SHORT_NAMES = new Map(
  Object.entries({ f: 'file', b: 'curly-braces', d: 'dry-run', s: 'silent', vv: 'verbose', h: 'help', v: 'version' }),
);
const NAMES = [...SHORT_NAMES.values(), 'var'];

export interface AviatorArguments extends AviatorOptions {
  readonly verbose: boolean;
}

const usageError = (message: string, hint = 'Add --help to see the usage.') =>
  new DeployError('usage', message, { hint });

function switchValue(name: string, text = 'true'): boolean {
  if (/^(?:1|t|true)$/i.test(text)) return true;
  if (/^(?:0|f|false)$/i.test(text)) return false;
  throw usageError(`--${name} takes true or false`);
}

function splitVariable(text: string, warn: Workspace['warn']): [string, string] {
  const equals = text.indexOf('=');
  // The text is not shown: it may be a secret.
  if (equals < 1) throw usageError('--var takes NAME=TEXT');
  const [name, value] = [text.slice(0, equals), text.slice(equals + 1)];
  if (value.includes('='))
    warn({ message: `--var ${name} keeps its entire value, where Aviator cut it at the second =` });
  return [name, value];
}

/** Reads flags as Go does: one dash or two, and a value after `=` or as the next word. */
export function parseAviatorArguments(
  args: readonly string[],
  warn: Workspace['warn'],
): AviatorArguments | 'help' | 'version' {
  const switches = new Map<string, boolean>();
  const vars = new Map<string, string>();
  let file: string | undefined;
  const ahead = args.toReversed();
  for (let word = ahead.pop(); word !== undefined; word = ahead.pop()) {
    const [, written, attached] = /^--?([^=-][^=]*)(?:=(.*))?$/s.exec(word === 'help' ? '--help' : word) ?? [];
    if (written === undefined) {
      if (word !== '--') warn({ message: `the argument ${word} is ignored; a plan is named with --file` });
      continue;
    }
    const name = SHORT_NAMES.get(written) ?? written;
    if (!NAMES.includes(name)) {
      const close = nearest(name, NAMES);
      throw usageError(`unknown flag --${name}`, close && `Did you mean --${close}?`);
    }
    if (name !== 'file' && name !== 'var') {
      switches.set(name, switchValue(name, attached));
      continue;
    }
    const value = attached ?? ahead.pop();
    if (value === undefined) throw usageError(`--${name} needs a value`);
    if (name === 'file') file = value;
    else vars.set(...splitVariable(value, warn));
  }
  if (switches.get('help')) return 'help';
  if (switches.get('version')) return 'version';
  return {
    file,
    vars,
    curlyBraces: switches.get('curly-braces'),
    dryRun: switches.get('dry-run'),
    silent: switches.get('silent'),
    verbose: switches.get('verbose') ?? false,
  };
}
