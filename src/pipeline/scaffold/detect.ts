import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { PackageManager, ProjectKind, ScaffoldOptions } from './options.js';

export interface Detected extends Pick<ScaffoldOptions, 'kind' | 'packageManager' | 'library'> {
  /** What the user should know of the choice. */
  readonly note?: string | undefined;
}

const textOf = (path: string): string => (existsSync(path) ? readFileSync(path, 'utf8') : '');

/** Among the packages that `./...` means. */
function hasMainPackage(directory: string): boolean {
  return readdirSync(directory, { withFileTypes: true }).some((entry) => {
    const path = join(directory, entry.name);
    if (/^[._]|^(vendor|testdata)$/.test(entry.name)) return false;
    if (entry.isDirectory()) return !existsSync(join(path, 'go.mod')) && hasMainPackage(path);
    const source = /(?<!_test)\.go$/.test(entry.name) ? textOf(path) : '';
    return /^\uFEFF?package main\b/m.test(source) && !/^\/\/go:build (ignore|tools)\b/m.test(source);
  });
}

function managerOf(directory: string): PackageManager {
  const has = (file: string) => existsSync(join(directory, file));
  const [, named, major] = /"packageManager"\s*:\s*"(\w+)@(\d+)/.exec(textOf(join(directory, 'package.json'))) ?? [];
  const hasNpmLock = has('package-lock.json') || has('npm-shrinkwrap.json');
  if (hasNpmLock && named !== 'pnpm' && named !== 'yarn') return 'npm';
  if (has('pnpm-lock.yaml') && named !== 'yarn') return 'pnpm';
  if (has('yarn.lock')) return (named === 'yarn' ? major !== '1' : has('.yarnrc.yml')) ? 'yarn' : 'yarn-1';
  return hasNpmLock ? 'npm' : 'npm-unlocked';
}

const NOTES: Readonly<Partial<Record<PackageManager, string>>> = {
  'npm-unlocked': 'There is no lock file of npm, pnpm or Yarn, so the scripts use `npm install`.',
  pnpm: 'The scripts use pnpm, in the version that `packageManager` in package.json names.',
  'yarn-1': 'The scripts use Yarn 1.',
  yarn: 'The scripts use Yarn, in the version that `packageManager` in package.json names.',
};

/** How the project in a folder is built. */
export function detectProject(directory: string, given: ProjectKind | undefined): Detected {
  const [isGo, isNode] = ['go.mod', 'package.json'].map((file) => existsSync(join(directory, file)));
  const kind = given ?? (isGo ? 'go' : isNode ? 'node' : 'generic');
  if (kind === 'go' && isGo && !hasMainPackage(directory))
    return { kind, library: true, note: 'There is no main package, so the artifact is the source of a library.' };
  if (kind !== 'node' || !isNode) return { kind };
  const packageManager = managerOf(directory);
  return { kind, packageManager, note: NOTES[packageManager] };
}
