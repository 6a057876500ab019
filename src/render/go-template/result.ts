import type { ValueMap } from '../../pipeline/yaml/value.js';
import { writeYaml } from '../../pipeline/yaml/write.js';
import type { RenderWarning, Workspace } from '../workspace.js';

/** What a project of Go templates renders to. */
export interface TemplateResult {
  /** The pipeline, as YAML. */
  readonly text: string;
  /** Those that this rendering added to the workspace. */
  readonly warnings: readonly RenderWarning[];
}

export const resultOf = (pipeline: ValueMap, workspace: Workspace, earlierWarnings: number): TemplateResult => ({
  text: writeYaml(pipeline, { fold: true, keepOrder: 'root' }),
  warnings: workspace.warnings.slice(earlierWarnings),
});
