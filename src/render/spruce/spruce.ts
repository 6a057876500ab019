import { writeYaml } from '../../pipeline/yaml/write.js';
import { DeployError } from '../../support/errors.js';
import type { RenderedPipeline, RenderWarning, Workspace } from '../workspace.js';
import type { SpruceOptions } from './arguments.js';
import { parseSpruceArguments } from './arguments.js';
import { readDocuments } from './documents.js';
import { roundComputedFloats } from './floats.js';
import { mergeDocuments } from './merge-documents.js';

export interface SpruceResult {
  readonly text: string;
  readonly warnings: readonly RenderWarning[];
}

export const readsInput = ({ files }: Pick<SpruceOptions, 'files'>): boolean =>
  files.length === 0 || files.includes('-');

/** Does what `spruce merge` does, and gives the text that it prints. */
export async function renderSpruce(options: SpruceOptions, workspace: Workspace): Promise<SpruceResult> {
  const { input = '', multiDoc = false } = options;
  if (readsInput(options) && input === '') {
    throw new DeployError('spruce-no-input', 'there is nothing to merge on standard input', {
      hint: 'Name the files to merge.',
    });
  }
  const documents = (options.files.length > 0 ? options.files : ['-']).flatMap((file) =>
    file === '-'
      ? readDocuments('standard input', input, multiDoc, workspace)
      : readDocuments(file, workspace.readText(file), multiDoc, workspace),
  );
  const merged = await mergeDocuments(documents, options, workspace);
  if (merged.hasFloats) roundComputedFloats(merged);
  return { text: writeYaml(merged.tree, { fold: true, plainDates: true }), warnings: workspace.warnings };
}

/** The pipeline that these arguments to `spruce`, from `merge` on, yield. Warnings go to the workspace. */
export async function sprucePipelines(args: readonly string[], workspace: Workspace): Promise<RenderedPipeline[]> {
  const options = parseSpruceArguments(args);
  if (typeof options === 'string') throw new DeployError('usage', `spruce --${options} yields no pipeline`);
  if ('json' in options)
    throw new DeployError('usage', 'spruce json yields no pipeline', { hint: 'Use spruce merge.' });
  return [{ text: (await renderSpruce(options, workspace)).text }];
}
