import { mkdirSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, isAbsolute } from 'node:path';
import { codeOf, DeployError } from '../support/errors.js';
import { readTextFile } from '../support/text-file.js';
import { MAX_FILE_BYTES, type RenderWarning, type Workspace } from './workspace.js';
import {
  bytesOnDisk,
  collectWarnings,
  entriesOnDisk,
  inByteOrder,
  kindOnDisk,
  reasonOf,
  walkFiles,
} from './workspace-base.js';

export interface LocalWorkspaceOptions {
  readonly cwd: string;
  /** Default: empty. */
  readonly env?: Readonly<Record<string, string | undefined>>;
  /** Hears each warning as it arises, so also those before a failure. */
  readonly onWarning?: (warning: RenderWarning) => void;
}

/** The workspace of a project that the user trusts: it reaches whatever the original tools reach. */
export function localWorkspace({ cwd, env = {}, onWarning }: LocalWorkspaceOptions): Workspace {
  // Not path.resolve: it would take `link/..` by its spelling, and the empty path for the directory itself.
  const locate = (path: string): string => (path === '' || isAbsolute(path) ? path : `${cwd}/${path}`);
  const variable = (name: string): string | undefined => (Object.hasOwn(env, name) ? env[name] : undefined);
  let secrets: Promise<Workspace['readSecret']> | undefined;

  const workspace: Workspace = {
    readText: (path) => readTextFile(locate(path), MAX_FILE_BYTES, path),
    readBytes: (path) => bytesOnDisk(locate(path), path),
    stat: (path) => kindOnDisk(locate(path), path),
    list: (directory) =>
      inByteOrder(entriesOnDisk(locate(directory), directory, (name) => workspace.stat(`${directory}/${name}`))),
    walk: (directory) => walkFiles(workspace, directory),
    write(path, text) {
      try {
        mkdirSync(dirname(locate(path)), { recursive: true });
        writeFileSync(locate(path), text);
      } catch (error) {
        throw new DeployError('file-unwritable', `cannot write ${path}: ${reasonOf(error)}`);
      }
    },
    env: variable,
    setting: variable,
    fetchText: async (url) => (await import('./workspace-network.js')).fetchText(url),
    async readSecret(path) {
      secrets ??= import('./workspace-vault.js').then(({ secretReader }) => secretReader(env));
      return (await secrets)(path);
    },
    run(program, args, { silent = false } = {}) {
      // Loaded here, because few runs start a program and every run would pay for the import.
      const { spawnSync }: typeof import('node:child_process') = createRequire(import.meta.url)('node:child_process');
      const { error, status, signal } = spawnSync(program, args, {
        cwd,
        env,
        stdio: ['inherit', silent ? 'ignore' : 'inherit', 'inherit'],
      });
      if (status === 0) return;
      // The arguments stay out of the message: they may hold secrets.
      const reason = error
        ? `cannot run ${program}: ${codeOf(error) === 'ENOENT' ? 'it is not on the PATH' : reasonOf(error)}`
        : `${program} ${signal ? `was killed by ${signal}` : `failed with exit status ${status}`}`;
      throw new DeployError('program-failed', reason);
    },
    ...collectWarnings(onWarning),
  };
  return workspace;
}
