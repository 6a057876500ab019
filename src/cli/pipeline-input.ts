import { dirname, resolve } from 'node:path';
import { newerNotice } from '../config/version.js';
import { localFiles } from '../pipeline/checkouts.js';
import type { LintOptions } from '../pipeline/lint/lint.js';
import { dialectOf, NEWER } from '../pipeline/model/version.js';
import { MAX_YAML_BYTES } from '../pipeline/yaml/read.js';
import { DeployError } from '../support/errors.js';
import { readTextFile } from '../support/text-file.js';
import type { Context } from './command.js';
import { runCommandsFlag } from './flags.js';

// What `lint` and `graph` share: how a pipeline, its vars and its task files are named on the command line.

const repeatable = { type: 'string', array: true, nargs: 1 } as const;

export const pipelineFlags = {
  var: { ...repeatable, alias: 'v', describe: 'NAME=TEXT for a ((var))' },
  'yaml-var': { ...repeatable, alias: 'y', describe: 'NAME=YAML for a ((var))' },
  'load-vars-from': { ...repeatable, alias: 'l', describe: 'A YAML file of vars' },
  checkout: { ...repeatable, describe: 'RESOURCE=DIR: where the task files of a resource are' },
  'concourse-version': { type: 'string', requiresArg: true, describe: "7.14 or later. Default: 8.2, or the config's" },
  entry: {
    type: 'string',
    requiresArg: true,
    conflicts: ['var', 'yaml-var', 'load-vars-from'],
    describe: 'In place of files, the pipelines of this entry of `pipelines`, as the bootstrap would set them',
  },
  ...runCommandsFlag,
  config: { alias: 'c', type: 'string', requiresArg: true, implies: 'entry', describe: 'Default: deploy-ci.yml' },
} as const;

export interface PipelineFlags {
  readonly var?: string[] | undefined;
  readonly yamlVar?: string[] | undefined;
  readonly loadVarsFrom?: string[] | undefined;
  readonly checkout?: string[] | undefined;
  readonly concourseVersion?: string | undefined;
  readonly entry?: string | undefined;
  readonly runCommands?: boolean | undefined;
  readonly config?: string | undefined;
}

export const STDIN = '-';

export const nameOfInput = (path: string): string => (path === STDIN ? '<stdin>' : path);

export const readInput = (path: string, { cwd }: Context): string =>
  readTextFile(path === STDIN ? 0 : resolve(cwd, path), MAX_YAML_BYTES, nameOfInput(path));

export function splitCheckout(pair: string): [string, string] {
  const equals = pair.indexOf('=');
  if (equals < 1)
    throw new DeployError('usage', '--checkout must be RESOURCE=DIR', { hint: 'For example: --checkout repo=.' });
  return [pair.slice(0, equals), pair.slice(equals + 1)];
}

export const unusedCheckoutWarning = (name: string): string =>
  `warning: --checkout: no pipeline reads a file of a resource named ${name}`;

export interface PipelineInputs {
  optionsFor(path: string): LintOptions;
  /** Call it last: a misspelt `--checkout` would otherwise leave task files unchecked without a word. */
  warnOfUnusedCheckouts(): void;
}

export function noteIfNewer(version: string | undefined, progress: Context['progress']): void {
  if (version === undefined || dialectOf(version) !== NEWER) return;
  progress(`note: ${newerNotice(version)}. Keys and steps that it does not know are only warnings.`);
}

/** Reads the var files once, for any number of pipelines. */
export function inputsFrom(flags: PipelineFlags, context: Context): PipelineInputs {
  const { cwd } = context;
  noteIfNewer(flags.concourseVersion, context.progress);
  const varFiles = flags.loadVarsFrom?.map((path) => ({ path, text: readInput(path, context) }));
  const checkouts = new Map(flags.checkout?.map(splitCheckout));
  const unused = new Set(checkouts.keys());
  return {
    optionsFor(path) {
      const read = localFiles({ cwd, checkouts, near: path === STDIN ? cwd : dirname(resolve(cwd, path)) });
      return {
        file: nameOfInput(path),
        concourseVersion: flags.concourseVersion,
        vars: { via: 'fly', vars: flags.var, yamlVars: flags.yamlVar, varFiles },
        readFile(resource, file) {
          unused.delete(resource.name);
          return read(resource, file);
        },
      };
    },
    warnOfUnusedCheckouts() {
      for (const name of unused) context.progress(unusedCheckoutWarning(name));
    },
  };
}
