import type { Workspace } from '../render/workspace.js';
import { walkFiles } from '../render/workspace-base.js';
import { confinedWorkspace } from '../render/workspace-confined.js';
import { DeployError } from '../support/errors.js';
import { decodeText } from '../support/text-file.js';
import { isLfsPointer, storedInLfs } from './lfs.js';
import { submodulesOf } from './submodules.js';

/** What the bootstrap fetches besides a repository's own files. */
export interface Fetching {
  readonly submodules: boolean;
  readonly lfs: boolean;
  /** Set for the config's own repository, whose keys are under `bootstrap`. */
  readonly config_file?: string;
}

export interface FetchedWorkspace extends Workspace {
  /** Whether this is a submodule, or a path in one, whose files are not available. */
  lacks(path: string): boolean;
  /** The files that were read, from the top of the checkout. */
  readonly read: ReadonlySet<string>;
  /** Throws the first failure for a submodule or an LFS file again, since a renderer may have caught it. */
  requireComplete(): void;
}

const KINDS = {
  submodules: { name: 'submodules', command: 'git submodule update --init --recursive' },
  lfs: { name: 'LFS files', command: 'git lfs pull' },
} as const;

function notFetched(fetching: Fetching, key: keyof typeof KINDS, fact: string): DeployError {
  const { name, command } = KINDS[key];
  const setting = `\`${key}: true\` ${fetching.config_file ? 'under `bootstrap`' : 'in the entry'}`;
  const apply = fetching.config_file ? ' A change under `bootstrap` also needs `deploy-ci apply`.' : '';
  const text = fetching[key]
    ? `${fact}, and was not fetched although there is ${setting}. In a working copy, run \`${command}\`.`
    : `${fact}, and the bootstrap fetches ${name} only with ${setting}.`;
  return new DeployError('not-fetched', text + apply);
}

const inLfs = (fetching: Fetching, path: string) => notFetched(fetching, 'lfs', `${path} is stored in Git LFS`);

/**
 * A checkout as the bootstrap gets it. To use a submodule or an LFS file that it would not fetch is an error, also in a
 * working copy that has them. Otherwise pipelines would be silently missing, and be archived.
 */
export function fetchedWorkspace(checkout: string, fetching: Fetching, directory?: string): FetchedWorkspace {
  const confined = confinedWorkspace({ root: checkout, directory });
  const absent = submodulesOf(checkout).filter(({ isCheckedOut }) => !(isCheckedOut && fetching.submodules));
  const around = (inside: string) => absent.find(({ path }) => `${inside}/`.startsWith(`${path}/`))?.path;
  const read = new Set<string>();
  let failure: DeployError | undefined;
  const fail = (error: DeployError): never => {
    failure ??= error;
    throw error;
  };
  const enter = (inside: string) => {
    const submodule = around(inside);
    if (submodule === undefined || confined.written.has(inside)) return;
    const fact =
      inside === submodule ? `the folder ${inside} is a submodule` : `${inside} is in the submodule ${submodule}`;
    fail(notFetched(fetching, 'submodules', fact));
  };

  const workspace: FetchedWorkspace = {
    ...confined,
    read,
    lacks: (path) => around(confined.locate(path)) !== undefined,
    requireComplete: () => failure && fail(failure),
    readText: (path) => decodeText(workspace.readBytes(path), path),
    readBytes(path) {
      const inside = confined.locate(path);
      enter(inside);
      const bytes = confined.readBytes(path);
      if (confined.written.has(inside)) return bytes;
      if (isLfsPointer(bytes)) fail(inLfs(fetching, inside));
      read.add(inside);
      return bytes;
    },
    stat(path) {
      const inside = path && confined.locate(path);
      // The submodule's own folder is always there.
      if (around(inside) !== inside) enter(inside);
      return confined.stat(path);
    },
    list(folder) {
      enter(confined.locate(folder));
      return confined.list(folder);
    },
    walk: (folder) => walkFiles(workspace, folder),
  };
  return workspace;
}

/** One for each of the files read that a working copy has, and of which the bootstrap would get only a pointer. */
export const lfsFaults = (checkout: string, fetching: Fetching, read: Iterable<string>): DeployError[] =>
  fetching.lfs ? [] : storedInLfs(checkout, [...read]).map((path) => inLfs(fetching, path));
