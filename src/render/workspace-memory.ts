import { posix } from 'node:path';
import { DeployError } from '../support/errors.js';
import { decodeText, MIB } from '../support/text-file.js';
import type { DirectoryEntry, FileKind, Workspace } from './workspace.js';
import { inByteOrder, walkFiles } from './workspace-base.js';

const MAX_KEPT_CHARACTERS = 256 * MIB;

/** Files that exist only in memory, by paths that the caller has made canonical. The top folder is "". */
export class MemoryFiles {
  readonly texts = new Map<string, string>();
  private readonly folders = new Map<string, Map<string, DirectoryEntry>>();
  private characters = 0;

  kind(path: string): FileKind | undefined {
    return this.texts.has(path) ? 'file' : this.folders.has(path) ? 'directory' : undefined;
  }

  /** In the order of their first writing. */
  entries(folder: string): DirectoryEntry[] {
    return [...(this.folders.get(folder)?.values() ?? [])];
  }

  /** Errors call the file `name`. `kindBelow` tells what else is there. */
  write(path: string, text: string, name: string, kindBelow?: (path: string) => FileKind | undefined): void {
    const segments = path.split('/');
    const steps = segments.map((segment, depth) => ({ folder: segments.slice(0, depth).join('/'), segment }));
    const kindOf = (other: string) => this.kind(other) ?? kindBelow?.(other);
    if (kindOf(path) === 'directory' || steps.some(({ folder }) => kindOf(folder) === 'file')) {
      throw new DeployError(
        'file-unwritable',
        `cannot write ${name}: it is a directory, or a part of its path is a file`,
      );
    }
    this.characters += text.length;
    if (this.characters > MAX_KEPT_CHARACTERS) {
      const limit = `${MAX_KEPT_CHARACTERS / MIB} MiB`;
      throw new DeployError('render-limit', `cannot write ${name}: the project writes more than the limit of ${limit}`);
    }
    this.texts.set(path, text);
    steps.forEach(({ folder, segment }, depth) => {
      const kind = depth === steps.length - 1 ? 'file' : 'directory';
      this.folders.set(
        folder,
        (this.folders.get(folder) ?? new Map()).set(segment, { name: segment, kind, isLink: false }),
      );
    });
  }
}

/** One spelling for all the ways to write a path, links aside. */
export const canonicalPath = (path: string): string =>
  posix
    .normalize(path)
    .replace(/(.)\/$/, '$1')
    .replace(/^\.$/, '')
    .replace(/^\//, '\0/');

/** A workspace that sees what it writes, and changes nothing in the one below. */
export function withWritesInMemory(below: Workspace): Workspace {
  const memory = new MemoryFiles();
  const kept = (path: string) => memory.texts.get(canonicalPath(path));
  const workspace: Workspace = {
    ...below,
    readText(path) {
      const text = kept(path);
      return text === undefined ? below.readText(path) : decodeText(Buffer.from(text), path);
    },
    readBytes(path) {
      const text = kept(path);
      return text === undefined ? below.readBytes(path) : Buffer.from(text);
    },
    stat: (path) => below.stat(path) ?? (path === '' ? undefined : memory.kind(canonicalPath(path))),
    list(directory) {
      const own = memory.entries(canonicalPath(directory));
      const others = own.length === 0 || below.stat(directory) ? below.list(directory) : [];
      return inByteOrder(new Map([...own, ...others].map((entry) => [entry.name, entry])).values());
    },
    walk: (directory) => walkFiles(workspace, directory),
    write(path, text) {
      // A confined workspace refuses here what it would refuse to write.
      below.stat(path);
      memory.write(canonicalPath(path), text, path, (other) => below.stat(other.replace('\0', '')));
    },
  };
  return workspace;
}
