import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, posix, resolve, sep } from 'node:path';
import type { Environment } from '../clients/connection.js';
import type { BootstrapSettings, Config, PipelineEntry } from '../config/resolve.js';
import { repositoryAround } from '../pipeline/checkouts.js';
import { DeployError } from '../support/errors.js';
import { repositoryId } from '../support/repository-id.js';
import { entryById } from './entries.js';

/** Folders by the id of the entry whose repository they stand for. */
export type Checkouts = ReadonlyMap<string, string>;

export interface CloneContext {
  /** For git. */
  readonly env: Environment;
  readonly progress?: (line: string) => void;
}

/** Runs `use` on a fresh shallow clone, made with the user's own git and its credentials. */
async function withClone<T>(
  entry: PipelineEntry,
  { env, progress }: CloneContext,
  use: (checkout: string) => T | Promise<T>,
): Promise<T> {
  progress?.(`${entry.id}: cloning ${entry.repo}`);
  const directory = mkdtempSync(join(tmpdir(), 'deploy-ci-'));
  try {
    const args = [
      'clone',
      '--quiet',
      '--depth=1',
      ...(entry.submodules ? ['--recurse-submodules'] : []),
      ...(entry.branch ? [`--branch=${entry.branch}`] : []),
      '--',
      entry.repo,
      directory,
    ];
    const lfs = { GIT_LFS_SKIP_SMUDGE: entry.lfs ? '0' : '1' };
    const { status, stderr, error } = spawnSync('git', args, { env: { ...env, ...lfs }, encoding: 'utf8' });
    if (status === 0) return await use(directory);
    throw new DeployError('clone-failed', `cannot clone ${entry.repo}: ${error?.message ?? stderr.trim()}`, {
      hint: 'To use a local checkout instead, pass it with --checkout.',
    });
  } finally {
    rmSync(directory, { recursive: true, force: true });
  }
}

/** Runs `use` on the entry's folder, or else on a clone. */
export const withCheckout = async <T>(
  entry: PipelineEntry,
  folder: string | undefined,
  context: CloneContext,
  use: (checkout: string) => T | Promise<T>,
): Promise<T> => (folder === undefined ? withClone(entry, context, use) : use(folder));

const isOf = (entry: PipelineEntry, repo: string) => repositoryId(entry.repo) === repositoryId(repo);

/** The top of the checkout that contains the config, unless the file is not where `config_file` says. */
export function configCheckout({ config_file }: BootstrapSettings, configPath: string): string | undefined {
  const ending = sep + join(posix.normalize(config_file));
  const path = resolve(configPath);
  return path.endsWith(ending) ? path.slice(0, -ending.length) || sep : undefined;
}

/** The config is taken from a working copy, and so are the pipelines that the same push would carry. */
function besideConfig({ bootstrap, pipelines }: Config, configPath: string): [string, string][] {
  const checkout = bootstrap && configCheckout(bootstrap, configPath);
  if (!checkout) return [];
  return pipelines
    .filter((entry) => isOf(entry, bootstrap.repo) && (entry.branch ?? bootstrap.branch) === bootstrap.branch)
    .map(({ id }) => [id, checkout]);
}

function byRemote({ pipelines }: Config, folder: string): [string, string][] {
  const { root = folder, remotes = [] } = repositoryAround(folder) ?? {};
  const entries = pipelines.filter(({ repo }) => remotes.includes(repositoryId(repo)));
  const hint = `Name the entry that the checkout is for: --checkout ID=${folder}`;
  if (entries.length === 0)
    throw new DeployError('usage', `no entry of \`pipelines\` matches a git remote of ${folder}`, { hint });
  if (new Set(entries.map(({ branch }) => branch)).size > 1)
    throw new DeployError('usage', `${entries.map(({ id }) => id).join(' and ')} follow different branches`, { hint });
  return entries.map(({ id }) => [id, root]);
}

/** Each of `given` is `ID=DIR`, or a folder whose git remotes tell which entries it is for. */
export function checkoutsOf(config: Config, configPath: string, given: readonly string[]): Checkouts {
  const isFolder = (path: string) => statSync(path, { throwIfNoEntry: false })?.isDirectory();
  const named = given.flatMap((word): [string, string][] => {
    const [, id, folder = word] = (!isFolder(word) && /^([^=/]+)=(.*)$/s.exec(word)) || [];
    if (!isFolder(folder)) throw new DeployError('file-missing', `the checkout ${folder} is not a folder`);
    return id === undefined ? byRemote(config, folder) : [[entryById(config, id).id, folder]];
  });
  return new Map([...besideConfig(config, configPath), ...named]);
}
