import { join } from 'node:path';
import type { PipelineEntry } from '../config/resolve.js';
import { FOUND, pipelineYaml } from '../generate/bootstrap-pipelines.js';
import { MIB, readTextFile } from '../support/text-file.js';
import { replaceFile } from '../support/write-file.js';
import type { Discovery } from './discover.js';

/** Hands what was discovered to phase 2's later steps, which never see the repository itself. */
export function writeFound(directory: string, entry: PipelineEntry, { pipelines, varFiles }: Discovery): void {
  const write = (path: string, text: string) => replaceFile(join(directory, path), text);
  for (const { name, text } of pipelines) write(FOUND.pipeline(name), text);
  for (const [index, text] of [pipelineYaml(entry.vars), ...varFiles].entries()) write(FOUND.varFile(index), text);
  write(FOUND.list, JSON.stringify(pipelines.map(({ name }) => name)));
}

export const readFoundNames = (directory: string): string[] =>
  JSON.parse(readTextFile(join(directory, FOUND.list), MIB));
