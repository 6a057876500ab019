import { parseArgs } from 'node:util';
import { DeployError } from '../../support/errors.js';
import { nearest } from '../../support/suggest.js';

export interface Flag {
  readonly type: 'string' | 'boolean';
  readonly short?: string;
}

export interface CommandLine<Name extends string> {
  readonly positionals: readonly string[];
  /** Each value that a flag was given, in order. */
  all(name: Name): string[];
  isOn(name: Name): boolean;
}

const TRUE = ['1', 't', 'T', 'true', 'True', 'TRUE'];
const FALSE = ['0', 'f', 'F', 'false', 'False', 'FALSE'];

export const usageError = (tool: string, message: string, near?: string): DeployError =>
  new DeployError('usage', `${tool}: ${message}`, {
    hint: near ? `Did you mean --${near}?` : 'Add --help to see the usage.',
  });

/** Reads flags as Go's flag libraries do: `--flag value`, `--flag=value`, `-fvalue`, `--switch=false`, `--no-switch`. */
export function readCommandLine<Name extends string>(
  tool: string,
  args: readonly string[],
  options: Readonly<Record<Name, Flag>>,
): CommandLine<Name> {
  const { tokens, positionals } = parseArgs({ args: [...args], options, strict: false, tokens: true });
  const flags = new Map<string, Flag>(Object.entries(options));
  const given = new Map<string, string[]>();
  for (const token of tokens ?? []) {
    if (token.kind !== 'option') continue;
    const negated = token.name.startsWith('no-') && flags.get(token.name.slice(3))?.type === 'boolean';
    const name = negated ? token.name.slice(3) : token.name;
    const flag = flags.get(name);
    if (!flag) throw usageError(tool, `unknown flag ${token.rawName}`, nearest(name, flags.keys()));
    const value = token.value ?? (flag.type === 'boolean' ? String(!negated) : undefined);
    if (value === undefined) throw usageError(tool, `${token.rawName} needs a value`);
    if (flag.type === 'boolean' && !TRUE.includes(value) && !FALSE.includes(value)) {
      throw usageError(tool, `${token.rawName} takes true or false`);
    }
    given.set(name, [...(given.get(name) ?? []), value]);
  }
  return {
    positionals,
    all: (name) => given.get(name) ?? [],
    isOn: (name) => TRUE.includes(given.get(name)?.at(-1) ?? ''),
  };
}
