import { mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { run, WORK } from './cluster/host.js';

/** The commit of version 1 of every stored format. */
const FIRST_RELEASE = 'b7fee24';
const PROJECT = join(import.meta.dirname, '../..');
const OLD = join(WORK, 'first-release');

/** Builds that release from git. Gives its command, which runs with these options. */
export async function buildFirstRelease(options) {
  mkdirSync(OLD);
  await run('sh', ['-c', 'git archive "$0" | tar -x -C "$1"', FIRST_RELEASE, OLD], { cwd: PROJECT });
  symlinkSync(join(PROJECT, 'node_modules'), join(OLD, 'node_modules'));
  await run(process.execPath, ['scripts/build.js'], { cwd: OLD });
  return (...args) => run(process.execPath, [join(OLD, 'dist/cli.js'), ...args], options);
}

/** Installs Concourse with that release. Gives its command. */
export async function installFirstRelease({ repository, env }) {
  const firstRelease = await buildFirstRelease({ cwd: repository.directory, env });
  rmSync(join(repository.directory, 'deploy-ci.lock'));
  await firstRelease('generate', '--force');
  await firstRelease('image', '--push');
  await firstRelease('apply');
  return firstRelease;
}
