import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Environment } from '../clients/connection.js';
import type { PipelineEntry } from '../config/resolve.js';
import { DeployError } from '../support/errors.js';

/** Runs `use` on a fresh shallow clone, made with the user's own git and its credentials. */
export async function withClone<T>(
  entry: PipelineEntry,
  env: Environment,
  use: (checkout: string) => T | Promise<T>,
): Promise<T> {
  const directory = mkdtempSync(join(tmpdir(), 'deploy-ci-'));
  try {
    const args = [
      'clone',
      '--quiet',
      '--depth=1',
      ...(entry.branch ? [`--branch=${entry.branch}`] : []),
      '--',
      entry.repo,
      directory,
    ];
    const { status, stderr, error } = spawnSync('git', args, { env, encoding: 'utf8' });
    if (status === 0) return await use(directory);
    throw new DeployError('clone-failed', `cannot clone ${entry.repo}: ${error?.message ?? stderr.trim()}`, {
      hint: 'Name a checkout that you have with --checkout.',
    });
  } finally {
    rmSync(directory, { recursive: true, force: true });
  }
}
