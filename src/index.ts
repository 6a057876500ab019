export type { DirectoryEntry, FileKind, RenderedPipeline, RenderWarning, Workspace } from './render/workspace.js';
export {
  type ConfinedWorkspace,
  type ConfinedWorkspaceOptions,
  confinedWorkspace,
} from './render/workspace-confined.js';
export { type LocalWorkspaceOptions, localWorkspace } from './render/workspace-local.js';
export { DeployError } from './support/errors.js';
