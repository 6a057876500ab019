import { dirname } from 'node:path';
import { formatWarning, type Workspace } from '../render/workspace.js';
import { localWorkspace } from '../render/workspace-local.js';
import { DeployError } from '../support/errors.js';
import type { Context } from './command.js';

export const workspaceOf = ({ cwd, env, progress }: Context): Workspace =>
  localWorkspace({ cwd, env, onWarning: (warning) => progress(formatWarning(warning)) });

/** Like UAV and piper, it creates no folder: a missing one is most likely a misspelling. */
export function writeOutput(workspace: Workspace, path: string, text: string): void {
  if (workspace.stat(dirname(path)) !== 'directory') {
    throw new DeployError('file-unwritable', `cannot write ${path}: there is no directory ${dirname(path)}`);
  }
  workspace.write(path, text);
}
