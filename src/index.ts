export { loadConfig, parseConfig } from './config/load.js';
export type { Config } from './config/resolve.js';
export { generateFiles } from './generate/files.js';
export type { GeneratedFile } from './generate/render.js';
export { type CredentialVar, listCredentialVars } from './pipeline/credentials.js';
export { diffPipeline, type PipelineChange } from './pipeline/diff/diff.js';
export { formatChanges, formatChangesMarkdown } from './pipeline/diff/format.js';
export { type PipelineOptions, substituteVars } from './pipeline/document.js';
export type { Finding } from './pipeline/lint/findings.js';
export { formatFindings } from './pipeline/lint/format.js';
export { type LintOptions, lintPipeline } from './pipeline/lint/lint.js';
export type { ResourceFile, ResourceFileReader, ResourceRef } from './pipeline/lint/task-files.js';
export type { PipelineVars } from './pipeline/vars/layers.js';
export {
  type AviatorEvent,
  type AviatorFile,
  type AviatorOptions,
  type AviatorResult,
  renderAviator,
} from './render/aviator/aviator.js';
export { aviatorPipelines } from './render/aviator/pipelines.js';
export type { TemplateResult } from './render/go-template/result.js';
export { type PiperOptions, piperPipelines, renderPiper } from './render/piper/index.js';
export type { SpruceOptions } from './render/spruce/arguments.js';
export { renderSpruce, type SpruceResult, sprucePipelines } from './render/spruce/spruce.js';
export { renderUav, type UavOptions, uavPipelines } from './render/uav/index.js';
export type { DirectoryEntry, FileKind, RenderedPipeline, RenderWarning, Workspace } from './render/workspace.js';
export {
  type ConfinedWorkspace,
  type ConfinedWorkspaceOptions,
  confinedWorkspace,
} from './render/workspace-confined.js';
export { type LocalWorkspaceOptions, localWorkspace } from './render/workspace-local.js';
export { DeployError } from './support/errors.js';
