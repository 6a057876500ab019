import type { PipelineEntry } from '../config/resolve.js';

/** For each entry. Every branch has a pipeline of the bootstrap, whose two resources are checked. */
export const MAX_BRANCHES = 50;

/** The task image, as the resource type that lists a repository's branches. */
export const BRANCH_TYPE = 'deploy-ci-branches';

/**
 * A version of that type has the commit of each matching branch, and the time of the check: Concourse starts no build
 * for a version that it has built before, as when a branch comes and goes. Past the limit it has only their number.
 */
export type BranchVersion = Readonly<Record<string, string>>;

const PREFIX = 'refs/heads/';

export function branchVersion(commits: ReadonlyMap<string, string>, seen: string): BranchVersion {
  if (commits.size > MAX_BRANCHES) return { seen, count: String(commits.size) };
  return {
    seen,
    ...Object.fromEntries(Array.from(commits, ([name, commit]) => [PREFIX + name, commit.slice(0, 12)])),
  };
}

export const commitsIn = (version: BranchVersion): Map<string, string> =>
  new Map(
    Object.entries(version).flatMap(([key, commit]) =>
      key.startsWith(PREFIX) ? [[key.slice(PREFIX.length), commit]] : [],
    ),
  );

/** The entry as one of its branches has it. The var is among `vars` too, since a var file wins over an instance var. */
export const entryForBranch = (entry: PipelineEntry, branch: string): PipelineEntry => ({
  ...entry,
  branch,
  is_for_branch: true,
  former_id: undefined,
  vars: { ...entry.vars, branch },
  instances: (entry.instances.length > 0 ? entry.instances : [{}]).map((vars) => ({ ...vars, branch })),
});
