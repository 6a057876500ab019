export type { TemplateResult } from './render/go-template/result.js';
export { type PiperOptions, piperPipelines, renderPiper } from './render/piper/index.js';
export { renderUav, type UavOptions, uavPipelines } from './render/uav/index.js';
export type { DirectoryEntry, FileKind, RenderedPipeline, RenderWarning, Workspace } from './render/workspace.js';
export {
  type ConfinedWorkspace,
  type ConfinedWorkspaceOptions,
  confinedWorkspace,
} from './render/workspace-confined.js';
export { type LocalWorkspaceOptions, localWorkspace } from './render/workspace-local.js';
export { DeployError } from './support/errors.js';
