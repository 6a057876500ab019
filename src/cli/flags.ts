import { DeployError } from '../support/errors.js';

/** A `coerce` for yargs, which itself would let NaN, or a repeated flag's list, through. */
export const wholeNumber = (flag: string) => (value: unknown) => {
  if (typeof value === 'number' && Number.isSafeInteger(value) && value >= 0) return value;
  throw new DeployError('usage', `--${flag} takes one whole number`);
};

export const onlyFlag = {
  only: { choices: ['vault', 'nomad'], requiresArg: true, describe: 'Leave the other server alone' },
} as const;

export const takeOverFlag = {
  'take-over': {
    type: 'boolean',
    describe: 'Make this config the owner of secrets, jobs or a volume that seem to be of another install',
  },
} as const;

export const timeoutFlag = {
  timeout: {
    type: 'number',
    requiresArg: true,
    coerce: wholeNumber('timeout'),
    describe: 'Seconds for each wait. Default: 900, not counting builds and migrations',
  },
} as const;

export const valueFlag = (describe: string) => ({ type: 'string', requiresArg: true, describe }) as const;

export const entryFlag = { entry: { ...valueFlag('The id of an entry of `pipelines`'), demandOption: true } } as const;

export const branchFlag = {
  branch: { ...valueFlag("The entry's instances for this branch, in place of its own pipelines"), implies: 'entry' },
} as const;

export const runCommandsFlag = {
  'run-commands': {
    type: 'boolean',
    describe: 'Run the commands of entries with `tool: command` in Docker or Podman, with no network',
  },
} as const;
