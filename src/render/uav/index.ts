import { usageError } from '../go-template/command-line.js';
import { resultOf, type TemplateResult } from '../go-template/result.js';
import type { RenderedPipeline, Workspace } from '../workspace.js';
import { parseUavArguments, type UavOptions } from './arguments.js';
import { expand } from './expand.js';
import { fold } from './fold.js';
import { Library } from './library.js';

export type { UavOptions };

/** Renders a UAV project. Nothing is written. */
export async function renderUav(options: UavOptions, workspace: Workspace): Promise<TemplateResult> {
  const earlierWarnings = workspace.warnings.length;
  const library = new Library(workspace);
  await library.share(options.templates ?? [], options.directories ?? []);
  const fragments = await expand(options.pipeline, library, workspace, options.onMerge);
  return resultOf(fold(fragments, workspace), workspace, earlierWarnings);
}

/** The pipeline that `uav` would give for these arguments, such as `merge -p pipeline.yml`. Nothing is written. */
export async function uavPipelines(args: readonly string[], workspace: Workspace): Promise<RenderedPipeline[]> {
  const invocation = parseUavArguments(args, workspace);
  if (!invocation) throw usageError('uav', 'these arguments render nothing; start with merge --pipeline FILE');
  const { text } = await renderUav(invocation, workspace);
  return [{ text, path: invocation.output }];
}
