import { join } from 'node:path';
import type { PipelineRef } from '../clients/concourse-types.js';
import type { Config, PipelineEntry } from '../config/resolve.js';
import { pipelineYaml } from '../generate/bootstrap-pipelines.js';
import { defaultBranchOf, isExecutable, match } from '../pipeline/checkouts.js';
import { type Finding, withoutRepeats } from '../pipeline/lint/findings.js';
import { type LintOptions, lintPipeline } from '../pipeline/lint/lint.js';
import type { OtherSetter } from '../pipeline/lint/set-twice.js';
import type { ResourceFileReader } from '../pipeline/lint/task-files.js';
import { jsonText } from '../pipeline/model/go-values.js';
import type { VarFile } from '../pipeline/vars/layers.js';
import { codeOf } from '../support/errors.js';
import { onlyText } from '../support/objects.js';
import { repositoryId } from '../support/repository-id.js';
import type { Discovery } from './discover.js';
import { fetchedWorkspace } from './fetched.js';
import type { FoundPipeline } from './pipeline-names.js';
import { isSamePipeline, refsOf } from './settle.js';

/** A pipeline, or one instance of it, with all that phase 2 would fill in. */
export interface Instance {
  readonly ref: PipelineRef;
  readonly text: string;
  readonly options: LintOptions;
}

export interface Review {
  readonly pipeline: FoundPipeline;
  readonly findings: readonly Finding[];
  /** The entry's `block_on` keeps it from being set. */
  readonly blocked: boolean;
  /** `refused` says that Concourse would not save it. */
  readonly instances: readonly (Instance & { readonly refused: boolean })[];
}

/** The task files of those resources that are the entry's own repository, read as warily as its pipelines. */
export function filesOfEntry(entry: PipelineEntry, checkout: string): ResourceFileReader {
  const { repo, branch } = entry;
  const workspace = fetchedWorkspace(checkout, entry);
  const defaultBranch = defaultBranchOf(checkout);
  const repository = {
    root: checkout,
    remotes: [repositoryId(repo)],
    branches: onlyText(branch ?? defaultBranch),
    onDefault: !branch || branch === defaultBranch,
  };
  return (resource, file) => {
    const verdict = match(resource, repository);
    if (verdict === 'no') return undefined;
    try {
      const text = workspace.readText(file);
      return { file, text, executable: isExecutable(join(checkout, file)), guessed: verdict === 'maybe' };
    } catch (error) {
      const mayBeInSubmodule = workspace.list('.').some(({ name }) => name === '.gitmodules');
      return verdict === 'yes' && codeOf(error) === 'file-missing' && !mayBeInSubmodule ? { file } : undefined;
    }
  };
}

/** The var files that every pipeline of an entry gets. The first wins. */
export const sharedVarFiles = (entry: PipelineEntry, { varFiles, branch }: Discovery): VarFile[] => [
  { path: "the entry's vars", text: pipelineYaml({ branch, ...entry.vars }) },
  ...varFiles,
];

function setterIn(entry: PipelineEntry, { pipelines }: Discovery): OtherSetter {
  const refs = refsOf(
    entry,
    pipelines.map(({ name }) => name),
  );
  return ({ name, team = entry.team, instanceVars }) => {
    const target = { team_name: team, name, instance_vars: instanceVars && JSON.parse(jsonText(instanceVars)) };
    return name === 'self' || refs.some((ref) => isSamePipeline(ref, target)) ? `the entry ${entry.id}` : undefined;
  };
}

export function instancesOf(
  config: Config,
  entry: PipelineEntry,
  discovery: Discovery,
  readFile: ResourceFileReader,
): (pipeline: FoundPipeline) => Instance[] {
  const shared = sharedVarFiles(entry, discovery);
  const options = {
    concourseVersion: config.concourse.version,
    readFile,
    keepRefused: true,
    otherSetter: setterIn(entry, discovery),
  };
  return ({ name, file, text, ownVars, rendered }) => {
    const varFiles = ownVars === undefined ? shared : [...shared, { path: `the vars of ${file}`, text: ownVars }];
    return refsOf(entry, [name]).map((ref) => {
      const vars = { via: 'set_pipeline', varFiles, instanceVars: ref.instance_vars } as const;
      return { ref, text, options: { ...options, file, vars, rendered } };
    });
  };
}

const blocks = ({ block_on }: PipelineEntry, { severity }: Finding): boolean =>
  block_on === 'warnings' || (block_on === 'errors' && severity === 'error');

/** Lints each pipeline as it would be set. */
export function reviewPipelines(
  config: Config,
  entry: PipelineEntry,
  discovery: Discovery,
  checkout: string,
): Review[] {
  const instancesFor = instancesOf(config, entry, discovery, filesOfEntry(entry, checkout));
  return discovery.pipelines.map((pipeline) => {
    const linted = instancesFor(pipeline).map((instance) => ({
      instance,
      findings: lintPipeline(instance.text, instance.options),
    }));
    const findings = withoutRepeats(linted.flatMap((each) => each.findings));
    return {
      pipeline,
      findings,
      blocked: findings.some((finding) => blocks(entry, finding)),
      instances: linted.map((each) => ({ ...each.instance, refused: each.findings.some(({ refused }) => refused) })),
    };
  });
}

export const blockedMessage = ({ team, block_on }: PipelineEntry, name: string): string =>
  `${team}/${name} is not set: its entry has block_on: ${block_on}`;
