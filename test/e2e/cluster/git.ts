import { mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { writeFiles } from '../../support/cli.js';
import { daemon, run, SITE, WORK } from './host.js';

export function startGitServer() {
  mkdirSync(join(WORK, 'git'));
  daemon('git', 'git', [
    'daemon',
    '--export-all',
    '--enable=receive-pack',
    `--base-path=${WORK}/git`,
    `--listen=${SITE}`,
  ]);
}

export const gitUrl = (name) => `git://${SITE}/${name}.git`;

/** A repository on the git server, and a working copy of it. */
export async function createRepository(name, branch = 'main') {
  const directory = join(WORK, 'checkouts', name);
  await run('git', ['init', '--bare', `--initial-branch=${branch}`, join(WORK, 'git', `${name}.git`)]);
  await run('git', ['init', `--initial-branch=${branch}`, directory]);
  const git = (...args) =>
    run('git', ['-c', 'user.name=test', '-c', 'user.email=test@example.com', ...args], { cwd: directory });
  return {
    url: gitUrl(name),
    directory,
    git,
    /** Commits the working copy with these files, of which `null` ones are removed. Gives the commit. */
    async push(files = {}) {
      for (const [path, content] of Object.entries(files)) {
        if (content === null) rmSync(join(directory, path));
        else writeFiles(directory, { [path]: content });
      }
      await git('add', '--all');
      await git('commit', '--allow-empty', '--message', 'Change');
      await git('push', gitUrl(name), 'HEAD');
      return git('rev-parse', 'HEAD');
    },
  };
}
