import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { scratch } from '../support/cli.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

const run = (cwd, program, ...args) => execFileSync(program, args, { cwd, encoding: 'utf8', stdio: 'pipe' });

/** The sources as a clone has them, apart from this checkout, whose dist/ other tests are using. */
function copyOfSources() {
  const directory = scratch();
  const files = run(ROOT, 'git', 'ls-files', '--cached', '--others', '--exclude-standard').split('\n');
  for (const file of files.filter((path) => path && existsSync(join(ROOT, path))))
    cpSync(join(ROOT, file), join(directory, file));
  return directory;
}

function expectInstallToWork(source) {
  const project = scratch({ 'package.json': '{}' });
  run(project, 'npm', 'install', '--prefer-offline', source);
  expect(run(project, 'node_modules/.bin/deploy-ci', 'init', 'ci', '--yes')).toContain('created jobs/web.nomad.hcl');
  const program =
    "import('deploy-ci').then((ci) => console.log(ci.generateFiles(ci.loadConfig('ci/deploy-ci.yml'))[1].path))";
  expect(run(project, process.execPath, '-e', program)).toBe('jobs/db.nomad.hcl\n');
  for (const path of ['Dockerfile', 'image/deploy-ci', 'dist/lib/index.d.ts', 'dist/THIRD-PARTY-NOTICES.txt'])
    expect(existsSync(join(project, 'node_modules/deploy-ci', path)), path).toBe(true);
}

test('installed from `npm pack`, the command and the library work', { timeout: 900_000 }, () => {
  const sources = copyOfSources();
  symlinkSync(join(ROOT, 'node_modules'), join(sources, 'node_modules'));
  run(sources, 'npm', 'pack');
  expectInstallToWork(
    join(
      sources,
      readdirSync(sources).find((name) => name.endsWith('.tgz')),
    ),
  );
});

test('installed from a git URL, they work too', { timeout: 900_000 }, () => {
  const sources = copyOfSources();
  run(sources, 'git', 'init');
  run(sources, 'git', 'add', '--all');
  run(sources, 'git', '-c', 'user.name=test', '-c', 'user.email=test@example.com', 'commit', '--message', 'All');
  expectInstallToWork(`git+file://${sources}`);
});
