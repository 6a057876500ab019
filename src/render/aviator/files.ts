import { posix } from 'node:path';
import { DeployError } from '../../support/errors.js';
import type { DirectoryEntry, Workspace } from '../workspace.js';
import { walkFiles } from '../workspace-base.js';
import { canonicalPath, MemoryFiles } from '../workspace-memory.js';
import { stripBraces } from './braces.js';

/** A file or directory that a plan names. */
export interface Place {
  readonly path: string;
  /** It was written in braces, and so is in the internal store. */
  readonly stored: boolean;
}

export function placeOf(written: string): Place {
  const path = stripBraces(written);
  return { path, stored: path !== written };
}

export const nameOf = ({ path, stored }: Place): string => (stored ? `{{${path}}}` : path);

export const under = ({ path, stored }: Place, ...names: string[]): Place => ({
  path: posix.join(path, ...names),
  stored,
});

/** The workspace's files and the internal store, as one plan sees them. */
export class Files {
  /** What the plan has written outside the store, by canonical path, and whether a later step has read it. */
  readonly results = new Map<string, { path: string; text: string; used: boolean }>();
  private readonly workspace: Workspace;
  private readonly store = new MemoryFiles();

  constructor(workspace: Workspace) {
    this.workspace = workspace;
  }

  exists(place: Place): boolean {
    return this.store.kind(canonicalPath(place.path)) === 'file' || this.workspace.stat(place.path) === 'file';
  }

  /** Either kind of name finds the other kind of file when there is none of its own. */
  read(place: Place): string {
    const stored = this.store.texts.get(canonicalPath(place.path));
    if (stored !== undefined && (place.stored || !this.workspace.stat(place.path))) return stored;
    if (place.stored && !this.workspace.stat(place.path)) {
      throw new DeployError('file-missing', `no earlier step has written ${nameOf(place)}`);
    }
    const result = this.results.get(canonicalPath(place.path));
    if (result) result.used = true;
    return this.workspace.readText(place.path);
  }

  /** The names of the direct files; nothing when there is no such directory. */
  list(directory: Place): string[] | undefined {
    const view = this.viewOf(directory);
    if (view.stat(directory.path) !== 'directory') return undefined;
    return view.list(directory.path).flatMap(({ name, kind }) => (kind === 'file' ? [name] : []));
  }

  walk(directory: Place): Place[] | undefined {
    const view = this.viewOf(directory);
    if (!view.stat(directory.path)) return undefined;
    const paths = walkFiles(view, directory.path);
    return (directory.stored ? paths.sort() : paths).map((path) => ({ path, stored: directory.stored }));
  }

  write(place: Place, text: string): void {
    const path = canonicalPath(place.path);
    if (!place.stored) {
      this.workspace.write(place.path, text);
      this.results.set(path, { path: place.path, text, used: false });
      return;
    }
    const warn = (message: string) => this.workspace.warn({ message: `${nameOf(place)} ${message}` });
    if (this.store.texts.has(path) && path.includes('/')) {
      warn('is written again, and is listed once in its directory, where Aviator listed it twice');
    }
    if (!/^(?:\.\.|\0|\.git(?:\/|$))/.test(path) && this.workspace.stat(place.path)) {
      warn(`is read from the internal store, where Aviator would take the real ${place.path}`);
    }
    this.store.write(path, text, nameOf(place));
  }

  private viewOf({ stored }: Place): Pick<Workspace, 'stat' | 'list'> {
    if (!stored) return this.workspace;
    return {
      stat: (path) => this.store.kind(canonicalPath(path)),
      list: (path): DirectoryEntry[] => this.store.entries(canonicalPath(path)),
    };
  }
}
