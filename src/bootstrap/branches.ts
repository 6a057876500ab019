import { join } from 'node:path';
import type { Concourse } from '../clients/concourse.js';
import { branchesName } from '../config/entry-names.js';
import type { Config, PipelineEntry } from '../config/resolve.js';
import { BRANCH_FILES, branchPipeline } from '../generate/bootstrap-branches.js';
import { pipelineYaml } from '../generate/bootstrap-pipelines.js';
import { commitsIn, MAX_BRANCHES } from '../model/branches.js';
import { DeployError } from '../support/errors.js';
import { replaceFile } from '../support/write-file.js';
import { PHASE_2_REF } from './refs.js';

export interface Branches {
  readonly names: readonly string[];
  /** One for each branch that matches but gets no instance. */
  readonly warnings: readonly string[];
}

/** Git allows these names, but a program on their way would not take them as text. */
const UNUSABLE: readonly (readonly [RegExp, string])[] = [
  [/\(\(/, 'Concourse would read (( as the start of a var'],
  [/"/, "Concourse's git resource cannot fetch a name with a double quote"],
  [/^-/, 'git would read the name as an option'],
  [/\uFFFD/, 'the name is not UTF-8'],
];

/** An entry's branches at the last check. Any doubt is an error, because those missing from the result are archived. */
export async function readBranches(concourse: Concourse, { id, repo, branches }: PipelineEntry): Promise<Branches> {
  if (branches.length === 0) throw new DeployError('usage', `the entry ${id} has no \`branches\``);
  const version = await concourse.latestVersion(PHASE_2_REF, branchesName(id));
  if (!version) {
    throw new DeployError('branches-unlisted', `Concourse has not listed the branches of ${repo} yet`, {
      hint: `Push the config. If it is already pushed, see \`fly check-resource -r ${PHASE_2_REF.name}/${branchesName(id)}\`.`,
    });
  }
  if (version.count) {
    const message = `${version.count} branches of ${repo} match, and the limit is ${MAX_BRANCHES}`;
    throw new DeployError('too-many-branches', message, {
      hint: 'Delete branches, or narrow `branches`. Until then, no branch is added or archived.',
    });
  }
  const names: string[] = [];
  const warnings: string[] = [];
  for (const name of [...commitsIn(version).keys()].sort()) {
    const [, reason] = UNUSABLE.find(([pattern]) => pattern.test(name)) ?? [];
    if (reason) warnings.push(`the branch ${JSON.stringify(name)} gets no instance: ${reason}`);
    else names.push(name);
  }
  return { names, warnings };
}

/** For each branch, the pipeline that registers it. Files are numbered, so that no name goes into a path. */
export function writeBranchPipelines(
  directory: string,
  config: Config,
  entry: PipelineEntry,
  names: readonly string[],
  ref: string | undefined,
): void {
  const { bootstrap } = config;
  if (!bootstrap) throw new DeployError('no-bootstrap', 'the config has no `bootstrap`');
  const list = names.map((name, index) => ({ name, file: BRANCH_FILES.pipeline(index) }));
  for (const { name, file } of list)
    replaceFile(join(directory, file), pipelineYaml(branchPipeline(config, bootstrap, entry, name, ref)));
  replaceFile(join(directory, BRANCH_FILES.list), JSON.stringify(list));
}
