import { spawnSync } from 'node:child_process';
import { existsSync, realpathSync, statSync } from 'node:fs';
import { dirname, join, relative, resolve, sep } from 'node:path';
import { codeOf, DeployError } from '../support/errors.js';
import { onlyText } from '../support/objects.js';
import { repositoryId } from '../support/repository-id.js';
import { readTextFile } from '../support/text-file.js';
import type { ResourceFile, ResourceFileReader, ResourceRef } from './lint/task-files.js';
import { hasVar } from './vars/reference.js';
import { MAX_YAML_BYTES } from './yaml/read.js';

export interface CheckoutOptions {
  /** Findings name files relative to it. */
  readonly cwd: string;
  /** The folder of the pipeline's file. The repository around it is taken for each git resource that it may be. */
  readonly near?: string | undefined;
  /** Folders by the name of their resource. */
  readonly checkouts?: ReadonlyMap<string, string> | undefined;
}

export interface Repository {
  readonly root: string;
  /** Each as `repositoryId` gives it. */
  readonly remotes: readonly string[];
  /** The branches that its work tree may stand for. */
  readonly branches: readonly string[];
  /** Whether one of them is the default branch, whose name may be unknown. */
  readonly onDefault: boolean;
}

const ORIGIN_HEAD = 'refs/remotes/origin/HEAD';

function git(directory: string, ...args: string[]): string[] {
  const { stdout, status } = spawnSync('git', ['-C', directory, ...args], { encoding: 'utf8' });
  return status === 0 ? stdout.split('\n').filter(Boolean) : [];
}

/** Known only in a clone. The file is read first, because the bootstrap's image has no git. */
export function defaultBranchOf(root: string): string | undefined {
  const pointer = readInCheckout(root, `.git/${ORIGIN_HEAD}`, ORIGIN_HEAD)?.text;
  const [head] = pointer
    ? [pointer]
    : existsSync(join(root, '.git'))
      ? git(root, 'symbolic-ref', '-q', ORIGIN_HEAD)
      : [];
  return /refs\/remotes\/origin\/(.+)/.exec(head ?? '')?.[1];
}

/** A working copy stands for its own branch, and for the default one, into which its changes will go. */
export function repositoryAround(directory: string): Repository | undefined {
  let root = resolve(directory);
  for (; !existsSync(join(root, '.git')); root = dirname(root)) if (root === dirname(root)) return undefined;
  const urls = git(root, 'config', '--get-regexp', '^remote\\..*\\.url$').map((line) => line.replace(/^\S+ /, ''));
  const current = git(root, 'symbolic-ref', '--quiet', 'HEAD')[0]?.replace('refs/heads/', '');
  return { root, remotes: urls.map(repositoryId), branches: onlyText(current, defaultBranchOf(root)), onDefault: true };
}

/** Where a repository was cloned from, without any credentials in its address. */
export function originOf(root: string): { uri?: string | undefined; branch?: string | undefined } {
  if (!existsSync(join(root, '.git'))) return {};
  const [uri] = git(root, 'config', '--get', 'remote.origin.url');
  return { uri: uri?.replace(/^(https?:\/\/)[^/]*@/, '$1'), branch: defaultBranchOf(root) };
}

const isWithin = (root: string, path: string): boolean => relative(root, path).split(sep)[0] !== '..';

/** A folder that git keeps apart, such as a submodule, may hold files that this checkout has not fetched. */
function mayBeElsewhere(root: string, path: string): boolean {
  if (!existsSync(join(root, '.gitmodules'))) return false;
  const modules = git(root, 'config', '--file', '.gitmodules', '--get-regexp', '\\.path$');
  return modules.some((line) => isWithin(join(root, line.replace(/^\S+ /, '')), path));
}

/** Git keeps only the owner's bit. Windows keeps none. */
export const isExecutable = (path: string): boolean | undefined =>
  process.platform === 'win32' ? undefined : (statSync(path).mode & 0o100) !== 0;

/** Reads a file of a checkout, and never one that a path or link leads out of it to. */
export function readInCheckout(root: string, path: string, name: string): ResourceFile | undefined {
  const full = join(root, path);
  if (!isWithin(root, full)) return undefined;
  try {
    const real = realpathSync(full);
    if (!isWithin(realpathSync(root), real)) return undefined;
    if (!statSync(real).isFile()) return { file: name };
    return { file: name, text: readTextFile(real, MAX_YAML_BYTES, name), executable: isExecutable(real) };
  } catch (error) {
    // A file that is not text may be there for `load_var`. What a resource adds under .git, such as `ref`, is in no checkout.
    const absent = ['ENOENT', 'ENOTDIR'].includes(codeOf(error) ?? '') && !path.split('/').includes('.git');
    return absent && !mayBeElsewhere(root, full) ? { file: name } : undefined;
  }
}

/** Is the repository what the resource fetches? With `maybe`, a file found in it is taken as a guess. */
export function match(
  { type, source, pinned }: ResourceRef,
  repository: Repository | undefined,
): 'yes' | 'maybe' | 'no' {
  const { uri = '', branch } = source;
  if (type !== 'git') return 'no';
  if (!repository?.remotes.length || hasVar(uri)) return 'maybe';
  const id = repositoryId(uri);
  const nameOf = (address: string) => address.split('/').at(-1);
  if (!repository.remotes.includes(id)) return repository.remotes.map(nameOf).includes(nameOf(id)) ? 'maybe' : 'no';
  const followsBranch = !pinned && !source.tag_filter && !source.tag_regex && source.version_type !== 'tags';
  return followsBranch && (branch ? repository.branches.includes(branch) : repository.onDefault) ? 'yes' : 'maybe';
}

/** Finds the files of resources on this machine. */
export function localFiles({ cwd, near, checkouts }: CheckoutOptions): ResourceFileReader {
  for (const [name, directory] of checkouts ?? []) {
    if (statSync(resolve(cwd, directory), { throwIfNoEntry: false })?.isDirectory()) continue;
    throw new DeployError('file-missing', `cannot read the checkout of ${name}: ${directory} is not a folder`);
  }
  const read = (root: string, path: string) => readInCheckout(root, path, relative(cwd, join(root, path)));
  let around: { repository: Repository | undefined } | undefined;
  return (resource, path) => {
    const given = checkouts?.get(resource.name);
    if (given !== undefined) return read(resolve(cwd, given), path);
    if (near === undefined) return undefined;
    around ??= { repository: repositoryAround(near) };
    const verdict = match(resource, around.repository);
    const found = verdict === 'no' ? undefined : read(around.repository?.root ?? cwd, path);
    if (verdict === 'yes') return found;
    return found?.text === undefined ? undefined : { ...found, guessed: true };
  };
}
