import type { Config, PipelineEntry } from '../config/resolve.js';
import { didYouMean } from '../config/schema-problems.js';
import { entryForBranch } from '../model/branches.js';
import { DeployError } from '../support/errors.js';

/** With `branch`, the entry as that branch has it. */
export function entryById({ pipelines }: Config, id: string, branch?: string): PipelineEntry {
  const entry = pipelines.find((candidate) => candidate.id === id);
  if (entry) return branch === undefined ? entry : entryForBranch(entry, branch);
  const ids = pipelines.map((candidate) => candidate.id);
  throw new DeployError('no-entry', `\`pipelines\` has no entry "${id}"${didYouMean(id, ids)}`, {
    hint: `Its entries are: ${ids.join(', ') || 'none'}.`,
  });
}
