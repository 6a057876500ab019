import { resolveScaffold, type ScaffoldOptions } from './options.js';
import { pipelineFile } from './pipeline.js';
import { taskFiles } from './tasks.js';

export interface ScaffoldFile {
  /** From the root of the project's repository. */
  readonly path: string;
  readonly content: string;
}

/** A new project's pipeline, which comes first, and its tasks. It writes nothing. */
export function scaffoldPipeline(options: ScaffoldOptions): [ScaffoldFile, ...ScaffoldFile[]] {
  const scaffold = resolveScaffold(options);
  const tasks = taskFiles(scaffold).map(([path, content]) => ({ path, content }));
  return [{ path: `ci/${scaffold.name}-pipeline.yml`, content: pipelineFile(scaffold) }, ...tasks];
}
