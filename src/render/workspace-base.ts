import { readdirSync, readFileSync, statSync } from 'node:fs';
import { posix } from 'node:path';
import { codeOf, DeployError, messageOf } from '../support/errors.js';
import { MIB } from '../support/text-file.js';
import {
  type DirectoryEntry,
  type FileKind,
  formatWarning,
  MAX_FILE_BYTES,
  type RenderWarning,
  type Workspace,
} from './workspace.js';

const MAX_WARNINGS = 200;

const REASONS: Readonly<Record<string, string>> = {
  ENOENT: 'no such file or directory',
  ENOTDIR: 'a part of the path is a file, not a directory',
  EEXIST: 'a part of the path is a file, not a directory',
  EISDIR: 'it is a directory',
  EACCES: 'permission denied',
  ELOOP: 'too many levels of symbolic links',
  ENAMETOOLONG: 'the name is too long',
  ERR_INVALID_ARG_VALUE: 'the name contains a zero byte',
};

/** Node's own messages are left aside where possible, because they hold the absolute path. */
export const reasonOf = (error: unknown): string => REASONS[codeOf(error) ?? ''] ?? messageOf(error);

export const isMissing = (error: unknown): boolean => codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR';

export function readFailure(error: unknown, name: string): DeployError {
  if (error instanceof DeployError) return error;
  return new DeployError(
    isMissing(error) ? 'file-missing' : 'file-unreadable',
    `cannot read ${name}: ${reasonOf(error)}`,
  );
}

export function kindOnDisk(path: string, name: string): FileKind | undefined {
  try {
    const stats = statSync(path, { throwIfNoEntry: false });
    return stats && (stats.isDirectory() ? 'directory' : 'file');
  } catch (error) {
    if (isMissing(error)) return undefined;
    throw readFailure(error, name);
  }
}

/** Only regular files: a pipe or a device might never end. */
export function bytesOnDisk(path: string, name: string): Uint8Array {
  try {
    const stats = statSync(path);
    if (!stats.isFile()) {
      const reason = stats.isDirectory() ? REASONS.EISDIR : 'it is not a regular file';
      throw new DeployError('file-unreadable', `cannot read ${name}: ${reason}`);
    }
    if (stats.size > MAX_FILE_BYTES) {
      throw new DeployError('file-too-large', `${name} is larger than the limit of ${MAX_FILE_BYTES / MIB} MiB`);
    }
    return readFileSync(path);
  } catch (error) {
    throw readFailure(error, name);
  }
}

export function entriesOnDisk(
  path: string,
  name: string,
  kindOfLink: (entry: string) => FileKind | undefined,
): DirectoryEntry[] {
  const kindOrFile = (entry: string): FileKind => {
    try {
      return kindOfLink(entry) ?? 'file';
    } catch {
      // A bad link fails whoever reads it, not everyone who lists its folder.
      return 'file';
    }
  };
  try {
    return readdirSync(path, { withFileTypes: true }).map((entry) => {
      const isLink = entry.isSymbolicLink();
      return {
        name: entry.name,
        isLink,
        kind: isLink ? kindOrFile(entry.name) : entry.isDirectory() ? 'directory' : 'file',
      };
    });
  } catch (error) {
    throw readFailure(error, name);
  }
}

export function inByteOrder(entries: Iterable<DirectoryEntry>): DirectoryEntry[] {
  return Array.from(entries, (entry) => ({ entry, bytes: Buffer.from(entry.name) }))
    .sort((a, b) => Buffer.compare(a.bytes, b.bytes))
    .map(({ entry }) => entry);
}

export function walkFiles(files: Pick<Workspace, 'stat' | 'list'>, directory: string): string[] {
  if (files.stat(directory) === 'file') return [directory];
  const found: string[] = [];
  const visit = (parent: string): void => {
    for (const { name, kind, isLink } of files.list(parent)) {
      if (kind === 'file') found.push(posix.join(parent, name));
      else if (!isLink) visit(posix.join(parent, name));
    }
  };
  visit(directory);
  return found;
}

export function collectWarnings(listener?: (warning: RenderWarning) => void): Pick<Workspace, 'warn' | 'warnings'> {
  const warnings: RenderWarning[] = [];
  const seen = new Set<string>();
  return {
    warnings,
    warn(warning) {
      const text = formatWarning(warning);
      if (seen.size > MAX_WARNINGS || seen.has(text)) return;
      seen.add(text);
      const kept =
        seen.size > MAX_WARNINGS ? { message: `only the first ${MAX_WARNINGS} warnings are shown` } : warning;
      warnings.push(kept);
      listener?.(kept);
    },
  };
}
