import { DeployError } from '../support/errors.js';

/** A `coerce` for yargs, which would otherwise accept NaN or the list of a repeated flag. */
export const wholeNumber = (flag: string) => (value: unknown) => {
  if (typeof value === 'number' && Number.isSafeInteger(value) && value >= 0) return value;
  throw new DeployError('usage', `--${flag} takes one whole number`);
};

export const onlyFlag = {
  only: { choices: ['vault', 'nomad'], requiresArg: true, describe: 'Act only on this server' },
} as const;

export const takeOverFlag = {
  'take-over': {
    type: 'boolean',
    describe: 'Make this config the owner of secrets, jobs or a volume that seem to belong to another install',
  },
} as const;

export const timeoutFlag = {
  timeout: {
    type: 'number',
    requiresArg: true,
    coerce: wholeNumber('timeout'),
    describe: 'The limit of each wait, in seconds. Default: 900, not counting builds and migrations',
  },
} as const;

export const valueFlag = (describe: string) => ({ type: 'string', requiresArg: true, describe }) as const;

export const repeatableFlag = (describe: string) => ({ ...valueFlag(describe), array: true, nargs: 1 }) as const;

export const entryFlag = { entry: { ...valueFlag('The id of an entry in `pipelines`'), demandOption: true } } as const;

export const branchFlag = {
  branch: {
    ...valueFlag("Use the entry's instances for this branch instead of its main pipelines"),
    implies: 'entry',
  },
} as const;

export const runCommandsFlag = {
  'run-commands': {
    type: 'boolean',
    describe: 'Run the commands of entries that have `tool: command`. They run in Docker or Podman, with no network',
  },
} as const;
