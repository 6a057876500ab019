import { dirname, resolve } from 'node:path';
import { newerNotice } from '../config/version.js';
import { localFiles } from '../pipeline/checkouts.js';
import type { LintOptions } from '../pipeline/lint/lint.js';
import { dialectOf, NEWER } from '../pipeline/model/version.js';
import { MAX_YAML_BYTES } from '../pipeline/yaml/read.js';
import { DeployError } from '../support/errors.js';
import { readTextFile } from '../support/text-file.js';
import type { Context } from './command.js';
import { repeatableFlag, runCommandsFlag } from './flags.js';

// What `lint` and `graph` share: how a pipeline, its vars and its task files are named on the command line.

export const pipelineFlags = {
  var: { ...repeatableFlag('Set a ((var)) to text, as NAME=TEXT'), alias: 'v' },
  'yaml-var': { ...repeatableFlag('Set a ((var)) to a YAML value, as NAME=YAML'), alias: 'y' },
  'load-vars-from': { ...repeatableFlag('Read ((vars)) from this YAML file'), alias: 'l' },
  checkout: repeatableFlag('The directory with the task files of a resource, as RESOURCE=DIR'),
  'concourse-version': {
    type: 'string',
    requiresArg: true,
    describe: 'The Concourse version, 7.14 or later. Default: 8.2, or with --entry the version in the config',
  },
  entry: {
    type: 'string',
    requiresArg: true,
    conflicts: ['var', 'yaml-var', 'load-vars-from'],
    describe: 'Instead of files, use the pipelines of this entry in `pipelines`, as the bootstrap would set them',
  },
  ...runCommandsFlag,
  config: {
    alias: 'c',
    type: 'string',
    requiresArg: true,
    implies: 'entry',
    describe: 'The config file. Default: deploy-ci.yml',
  },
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
  /** Call this last. Without the warning, a misspelt `--checkout` would silently leave task files unchecked. */
  warnOfUnusedCheckouts(): void;
}

export function noteIfNewer(version: string | undefined, progress: Context['progress']): void {
  if (version === undefined || dialectOf(version) !== NEWER) return;
  progress(`note: ${newerNotice(version)}. Unknown keys and steps are only warnings.`);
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
