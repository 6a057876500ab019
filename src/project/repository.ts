import { rmSync } from 'node:fs';
import { join } from 'node:path';
import type { GeneratedFile } from '../generate/render.js';
import { DeployError } from '../support/errors.js';
import { sha256 } from '../support/sha256.js';
import { MIB, readOptionalFile } from '../support/text-file.js';
import { replaceFile } from '../support/write-file.js';

/** The checksum of each file as it was last generated, which distinguishes a hand edit from a file that is out of date. */
export const LOCK_FILE = 'deploy-ci.lock';

/** Only these are ever removed, whatever the lock file says. */
const GENERATED_PATH = /^(jobs|policies|policies\/roles|ci|agent|monitoring)\/[\w][\w.-]*$|^deploy-ci\.schema\.json$/;
const MAX_BYTES = 16 * MIB;

export interface FileChange {
  readonly path: string;
  readonly action: 'create' | 'update' | 'remove';
  /** What is there now is not what deploy-ci wrote. */
  readonly edited: boolean;
}

const lockText = (files: readonly GeneratedFile[]) =>
  files.map(({ path, content }) => `${sha256(content)}  ${path}\n`).join('');

/** Each path with every checksum given for it, so that a merge conflict in the lock file does no harm. */
function readLock(directory: string): Map<string, string[]> {
  const sums = new Map<string, string[]>();
  const text = readOptionalFile(join(directory, LOCK_FILE), MAX_BYTES) ?? '';
  for (const [, sum = '', path = ''] of text.matchAll(/^([0-9a-f]{64}) {2}(.+)$/gm)) {
    if (GENERATED_PATH.test(path)) sums.set(path, [...(sums.get(path) ?? []), sum]);
  }
  return sums;
}

/** How the directory differs from `files`. */
export function fileChanges(directory: string, files: readonly GeneratedFile[]): FileChange[] {
  const lock = readLock(directory);
  const wanted = new Map(files.map(({ path, content }) => [path, content]));
  return [...new Set([...wanted.keys(), ...lock.keys()])].flatMap((path): FileChange[] => {
    const found = readOptionalFile(join(directory, path), MAX_BYTES);
    if (found === wanted.get(path)) return [];
    if (found === undefined) return [{ path, action: 'create', edited: false }];
    return [{ path, action: wanted.has(path) ? 'update' : 'remove', edited: !lock.get(path)?.includes(sha256(found)) }];
  });
}

export function refuseHandEdits(changes: readonly FileChange[], hint: string): void {
  const edited = changes.filter((change) => change.edited).map(({ path }) => `\n  ${path}`);
  if (edited.length === 0) return;
  throw new DeployError(
    'hand-edited',
    `these files were edited by hand, or deploy-ci did not write them:${edited.join('')}`,
    { hint },
  );
}

export const HAND_EDIT_HINT =
  'Move the changes into deploy-ci.yml (most fit under `env` or `config`), then run `deploy-ci generate --force`.';

export function writeChanges(directory: string, files: readonly GeneratedFile[], changes: readonly FileChange[]): void {
  for (const { path } of changes) {
    const file = files.find((candidate) => candidate.path === path);
    if (file) replaceFile(join(directory, path), file.content);
    else rmSync(join(directory, path), { force: true });
  }
  const lock = join(directory, LOCK_FILE);
  if (readOptionalFile(lock, MAX_BYTES) !== lockText(files)) replaceFile(lock, lockText(files));
}
