import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readPipeline } from '../../src/pipeline/document.js';
import { scaffoldPipeline } from '../../src/pipeline/scaffold/scaffold.js';
import { checkout, lint } from '../pipeline/helpers.js';
import { deployCi, scratch } from '../support/cli.js';

const create = (cwd, ...args) => deployCi(['new', 'pipeline', '--name', 'shop', ...args], { cwd });

test.each(['generic', 'go', 'node'].flatMap((kind) => ['s3', 'registry'].map((store) => [kind, store])))(
  'the %s scaffold for %s has no findings, in 8 or 7.14',
  (kind, store) => {
    const [pipeline, ...tasks] = scaffoldPipeline({ name: 'shop', kind, store });
    const readFile = checkout(Object.fromEntries(tasks.map(({ path, content }) => [path, content])));
    for (const concourseVersion of ['8', '7.14'])
      expect(lint(pipeline.content, { readFile, concourseVersion })).toEqual([]);
    for (const { content } of tasks.filter(({ path }) => path.endsWith('.sh')))
      execFileSync('sh', ['-n'], { input: content });
  },
);

test("the user's text stays text", () => {
  const options = { name: 'no', kind: 'go', repo: 'git://h/a #b', branch: '1.10', image: 'h:5000/tools:2' };
  const [repo, image] = readPipeline(scaffoldPipeline(options)[0].content, { file: 'p' }).resources;
  expect(Object.fromEntries(repo.source)).toEqual({ uri: 'git://h/a #b', branch: '1.10' });
  expect(Object.fromEntries(image.source)).toEqual({ repository: 'h:5000/tools', tag: '2' });
});

test('the generic scripts test, build and wrap an artifact', async () => {
  const cwd = scratch({ 'version/version': '1.2.3', 'dist/.keep': '', 'image/.keep': '' });
  await create(cwd, 'repo');
  const env = { PATH: process.env.PATH, NAME: 'shop', PLATFORM: 'linux-arm64' };
  const run = (...args) => execFileSync(args[0], args.slice(1), { cwd, env, encoding: 'utf8' });
  for (const name of ['test', 'build', 'wrap']) run('sh', `repo/ci/tasks/${name}.sh`);
  expect(run('tar', '-xzOf', 'dist/shop-1.2.3-linux-arm64.tar.gz', 'shop-1.2.3-linux-arm64/VERSION')).toBe('1.2.3\n');
  expect(JSON.parse(run('tar', '-xOf', 'image/image.tar', 'config.json'))).toMatchObject({ architecture: 'arm64' });
});

test('it takes its defaults from the folder, without the credentials of its origin', async () => {
  const cwd = scratch({ 'go.mod': '' });
  execFileSync('git', ['init', '--quiet', cwd]);
  execFileSync('git', ['-C', cwd, 'remote', 'add', 'origin', 'https://bob:hunter2@example.com/shop.git']);
  expect(JSON.parse((await create(cwd, '--json')).stdout).vars).toContain('git.password');
  expect(readFileSync(join(cwd, 'ci/shop-pipeline.yml'), 'utf8')).toMatch(
    /uri: https:\/\/example.com\/shop.git.*golang/s,
  );
  expect(await deployCi(['lint', '--strict', 'ci/shop-pipeline.yml'], { cwd })).toMatchObject({ code: 0 });
  expect((await create(cwd)).stdout).toContain('unchanged ci/shop-pipeline.yml');
});

test.each([
  [[], 'different content already exists in ci/tasks/test.sh'],
  [['--platforms', 'linux'], 'os-architecture'],
  [['--repo', 'https://bob:hunter2@example.com/shop'], '--repo contains a password'],
])('with %j it writes nothing', async (args, message) => {
  const cwd = scratch({ 'ci/tasks/test.sh': 'mine' });
  expect(await create(cwd, ...args)).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
  expect(readdirSync(join(cwd, 'ci'), { recursive: true })).toEqual(['tasks', 'tasks/test.sh']);
});

test.each([
  [{ 'package-lock.json': '' }, 'npm ci\n'],
  [{}, 'npm install\n'],
  [{ 'pnpm-lock.yaml': '' }, 'pnpm install --frozen-lockfile\n'],
  [{ 'yarn.lock': '' }, 'yarn install --frozen-lockfile\n'],
  [{ 'yarn.lock': '', 'package-lock.json': '', 'package.json': '{"packageManager": "yarn@4.5.0"}' }, '--immutable\n'],
  [{ 'go.mod': '', 'lib.go': 'package lib', 'gen.go': '//go:build ignore\npackage main' }, 'go build ./...\n'],
  [{ 'go.mod': '', 'cmd/shop/main.go': '// Shop.\npackage main' }, '-o "$stage/"'],
])('a project with %j is built with %j', async (files, command) => {
  const cwd = scratch({ 'package.json': '{}', ...files });
  await create(cwd);
  const script = readFileSync(join(cwd, 'ci/tasks/build.sh'), 'utf8');
  execFileSync('sh', ['-n'], { input: script });
  expect(script).toContain(command);
});
