import { spawnSync } from 'node:child_process';
import { basename, dirname, join } from 'node:path';

const MAX_POINTER_BYTES = 1024;
const POINTER = /^version https:\/\/(git-lfs|hawser)\.github\.com\/spec\/v1\r?\n(.*\r?\n)*oid sha256:/;

/** What git has in place of a file that is stored in LFS. */
export const isLfsPointer = (bytes: Uint8Array): boolean =>
  bytes.length < MAX_POINTER_BYTES && POINTER.test(Buffer.from(bytes).toString());

/** A file that was committed before LFS was told to track it stays an ordinary file until it changes. */
function isCommittedAsItIs(file: string): boolean {
  const git = (...args: string[]) => spawnSync('git', ['-C', dirname(file), ...args], { encoding: 'utf8' }).stdout;
  const name = `./${basename(file)}`;
  return git('rev-parse', '--verify', '--quiet', `:${name}`) === git('hash-object', '--no-filters', name);
}

/**
 * Those of a working copy's files that a push would store in LFS, although their content is on the disk. Without git,
 * as in the bootstrap, there are none: a fresh clone has their pointers.
 */
export function storedInLfs(checkout: string, paths: readonly string[]): string[] {
  const args = ['-C', checkout, 'check-attr', '--stdin', '-z', 'filter'];
  const { status, stdout } = spawnSync('git', args, { input: paths.join('\0'), encoding: 'utf8', maxBuffer: Infinity });
  if (status !== 0) return [];
  const fields = stdout.split('\0');
  return paths.filter((path, index) => fields[index * 3 + 2] === 'lfs' && !isCommittedAsItIs(join(checkout, path)));
}
