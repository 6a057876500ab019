import { dirname } from 'node:path';
import { setFlagsFromString } from 'node:v8';
import { formatWarning, type Workspace } from '../render/workspace.js';
import { localWorkspace } from '../render/workspace-local.js';
import { DeployError } from '../support/errors.js';
import type { Context } from './command.js';

export const workspaceOf = ({ cwd, env, progress }: Context): Workspace =>
  localWorkspace({ cwd, env, onWarning: (warning) => progress(formatWarning(warning)) });

/** Like UAV and piper, this creates no directory, because a missing directory is most likely a misspelling. */
export function writeOutput(workspace: Workspace, path: string, text: string): void {
  if (workspace.stat(dirname(path)) !== 'directory') {
    throw new DeployError('file-unwritable', `cannot write ${path}: there is no directory ${dirname(path)}`);
  }
  workspace.write(path, text);
}

/**
 * Node 20 starts optimising so early that, on a project of a few hundred jobs, compiling takes as long as rendering.
 * Later versions have a cheaper first tier, and do not know this flag.
 */
export function optimiseLater(): void {
  if (process.versions.v8.startsWith('11.3.')) setFlagsFromString('--interrupt-budget=1000000');
}
