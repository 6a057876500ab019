import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { PipelineEntry } from '../config/resolve.js';
import { FOUND, hasOwnVars } from '../generate/bootstrap-entry.js';
import { pipelineYaml } from '../generate/bootstrap-pipelines.js';
import type { VarFile } from '../pipeline/vars/layers.js';
import { MIB, readTextFile } from '../support/text-file.js';
import { replaceFile } from '../support/write-file.js';
import type { Named } from './pipeline-names.js';
import type { Review } from './review.js';

/**
 * Stands in for a blocked pipeline. Concourse refuses it, with these words in the log, and the failed build archives
 * nothing, while the entry's other pipelines are still set.
 */
const REFUSED = pipelineYaml({ jobs: [{ name: 'blocked-by-lint', plan: [{ get: 'see-the-task-discover' }] }] });

/** Hands what was discovered to phase 2's later steps, which never see the repository itself. */
export function writeFound(
  directory: string,
  entry: PipelineEntry,
  reviews: readonly Review[],
  varFiles: readonly VarFile[],
): void {
  const write = (path: string, text: string) => replaceFile(join(directory, path), text);
  for (const { pipeline, blocked } of reviews) {
    write(FOUND.pipeline(pipeline.name), blocked ? REFUSED : pipeline.text);
    if (hasOwnVars(entry)) write(FOUND.ownVars(pipeline.name), pipeline.ownVars ?? '{}\n');
  }
  for (const [index, { text }] of varFiles.entries()) write(FOUND.varFile(index), text);
  write(FOUND.otherNames, JSON.stringify(reviews.map(({ pipeline }) => pipeline.otherName ?? null)));
  write(FOUND.list, JSON.stringify(reviews.map(({ pipeline }) => pipeline.name)));
}

export function readFoundNames(directory: string): Named[] {
  const read = (file: string) => JSON.parse(readTextFile(join(directory, file), MIB));
  const others: (string | null)[] = existsSync(join(directory, FOUND.otherNames)) ? read(FOUND.otherNames) : [];
  return (read(FOUND.list) as string[]).map((name, index) => ({ name, otherName: others[index] ?? undefined }));
}
