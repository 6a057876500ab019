import { lstatSync, readlinkSync, realpathSync } from 'node:fs';
import { posix } from 'node:path';
import { DeployError } from '../support/errors.js';
import { decodeText } from '../support/text-file.js';
import type { RenderWarning, Workspace } from './workspace.js';
import {
  bytesOnDisk,
  collectWarnings,
  entriesOnDisk,
  inByteOrder,
  isMissing,
  kindOnDisk,
  readFailure,
  walkFiles,
} from './workspace-base.js';
import { MemoryFiles } from './workspace-memory.js';

const MAX_LINKS = 40;
const MAX_PATH_LENGTH = 4096;

export interface ConfinedWorkspaceOptions {
  /** The checkout. Nothing outside it can be read. */
  readonly root: string;
  /** Where relative paths start, inside the checkout. Default: its top. */
  readonly directory?: string;
  readonly onWarning?: (warning: RenderWarning) => void;
}

export interface ConfinedWorkspace extends Workspace {
  /** What was written, by its path from the top of the checkout. Later reads see it; the disk never does. */
  readonly written: ReadonlyMap<string, string>;
  /** The path from the top of the checkout, free of links. */
  locate(path: string): string;
}

function refuse(attempt: string): never {
  throw new DeployError('render-confined', attempt, {
    hint: 'A project rendered from a repository can use only the files in that repository. Leave other values to Concourse, as ((vars)).',
  });
}

/** Git's own folder can hold the credentials that the checkout was made with. */
const isGitFolder = (name: string): boolean => name.toLowerCase() === '.git';

function linkTarget(path: string, name: string): string | undefined {
  try {
    return lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink() ? readlinkSync(path) : undefined;
  } catch (error) {
    if (isMissing(error)) return undefined;
    throw readFailure(error, name);
  }
}

/**
 * The path from the top of the checkout, free of links. It is followed one segment at a time, so nothing outside is
 * ever touched, and a refusal does not tell whether its target exists.
 */
function resolveInside(root: string, start: string, path: string): string {
  if (path === '') throw new DeployError('file-missing', 'a file name is empty');
  if (path.length > MAX_PATH_LENGTH) refuse(`a path is longer than ${MAX_PATH_LENGTH} characters`);
  let links = 0;
  const leave = () => refuse(`${path} is outside the repository${links ? ', through a symbolic link' : ''}`);
  const reached = start === '' ? [] : start.split('/');
  const ahead: string[] = [];
  const follow = (target: string): void => {
    if (posix.isAbsolute(target) || (process.platform === 'win32' && /[\\:]/.test(target))) leave();
    ahead.push(...target.split('/').reverse());
  };
  follow(path);
  for (let segment = ahead.pop(); segment !== undefined; segment = ahead.pop()) {
    if (segment === '' || segment === '.') continue;
    if (segment === '..') {
      if (reached.pop() === undefined) leave();
      continue;
    }
    if (isGitFolder(segment)) refuse(`${path} is in git's own folder, not among the repository's files`);
    const target = linkTarget([root, ...reached, segment].join('/'), path);
    if (target === undefined) reached.push(segment);
    else if (++links > MAX_LINKS) throw readFailure(new Error('too many levels of symbolic links'), path);
    else follow(target);
  }
  return reached.join('/');
}

function realRoot(root: string): string {
  try {
    return realpathSync(root);
  } catch (error) {
    throw readFailure(error, root);
  }
}

/** The workspace of a repository that is not trusted: its own files, and nothing else. */
export function confinedWorkspace(options: ConfinedWorkspaceOptions): ConfinedWorkspace {
  const root = realRoot(options.root);
  const start = resolveInside(root, '', options.directory || '.');
  const locate = (path: string): string => resolveInside(root, start, path);
  const memory = new MemoryFiles();

  const workspace: ConfinedWorkspace = {
    written: memory.texts,
    locate,
    readText: (path) => decodeText(workspace.readBytes(path), path),
    readBytes(path) {
      const inside = locate(path);
      const text = memory.texts.get(inside);
      return text === undefined ? bytesOnDisk(`${root}/${inside}`, path) : Buffer.from(text);
    },
    stat(path) {
      if (path === '') return undefined;
      const inside = locate(path);
      return memory.kind(inside) ?? kindOnDisk(`${root}/${inside}`, path);
    },
    list(directory) {
      const inside = locate(directory);
      const entries = new Map(memory.entries(inside).map((entry) => [entry.name, entry]));
      if (entries.size === 0 || kindOnDisk(`${root}/${inside}`, directory)) {
        const kindOfLink = (name: string) => workspace.stat(`${directory}/${name}`);
        for (const entry of entriesOnDisk(`${root}/${inside}`, directory, kindOfLink)) {
          if (!isGitFolder(entry.name)) entries.set(entry.name, entry);
        }
      }
      return inByteOrder(entries.values());
    },
    walk: (directory) => walkFiles(workspace, directory),
    write: (path, text) => memory.write(locate(path), text, path, (inside) => kindOnDisk(`${root}/${inside}`, path)),
    env: (name) => refuse(`a repository's project cannot read the environment variable ${name}`),
    setting: () => undefined,
    fetchText: async (url) => refuse(`a repository's project cannot use the network to fetch ${url}`),
    readSecret: async (path) => refuse(`a repository's project cannot read ${path} from Vault`),
    run: (program) => refuse(`a repository's project cannot run ${program}`),
    ...collectWarnings(options.onWarning),
  };
  return workspace;
}
