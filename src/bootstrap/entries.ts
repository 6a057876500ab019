import type { Config, PipelineEntry } from '../config/resolve.js';
import { didYouMean } from '../config/schema-problems.js';
import { DeployError } from '../support/errors.js';

export function entryById({ pipelines }: Config, id: string): PipelineEntry {
  const entry = pipelines.find((candidate) => candidate.id === id);
  if (entry) return entry;
  const ids = pipelines.map((candidate) => candidate.id);
  throw new DeployError('no-entry', `\`pipelines\` has no entry "${id}"${didYouMean(id, ids)}`, {
    hint: `It has: ${ids.join(', ') || 'none'}.`,
  });
}
