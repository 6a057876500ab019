import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { reachesInto } from '../../src/bootstrap/globs.js';
import { submodulePaths, submodulesOf } from '../../src/bootstrap/submodules.js';
import { deployCi, scratch, writeFiles } from '../support/cli.js';
import { BOOTSTRAP, configText } from '../support/config.js';

const PIPELINE = 'jobs: [{name: run, plan: []}]\n';
const POINTER = `version https://git-lfs.github.com/spec/v1\noid sha256:${'0'.repeat(64)}\nsize 30\n`;
const [SUBMODULES, LFS] = ['submodules', 'lfs'].map((key) => `\`${key}: true\` in the entry`);

/** Git without the machine's settings, which may or may not have the LFS filter. */
const GIT_ENV = {
  PATH: process.env.PATH,
  GIT_CONFIG_NOSYSTEM: '1',
  GIT_CONFIG_PARAMETERS: "'user.name=t' 'user.email=t@example.com' 'protocol.file.allow=always'",
};

const git = (cwd, ...args) => execFileSync('git', args, { cwd, env: GIT_ENV, stdio: 'pipe', encoding: 'utf8' });

/** A working copy that has its submodules, which are given by path. */
function repository(files, submodules = {}) {
  const directory = scratch(files);
  git(directory, 'init');
  for (const [path, from] of Object.entries(submodules)) git(directory, 'submodule', 'add', from, path);
  git(directory, 'add', '--all');
  git(directory, 'commit', '--message', 'All');
  return directory;
}

async function discover(entry, checkout = undefined) {
  const cwd = scratch({ 'deploy-ci.yml': configText({ pipelines: [{ team: 'apps', ...entry }] }) });
  const args = ['pipelines', 'discover', '--output', 'found', '--json', ...(checkout ? ['--checkout', checkout] : [])];
  const { errors, pipelines } = JSON.parse((await deployCi(args, { cwd, env: GIT_ENV })).stdout);
  expect(existsSync(join(cwd, 'found'))).toBe(errors.length === 0);
  return errors[0] ?? pipelines.map(({ name }) => name);
}

describe('a clone and a working copy agree', () => {
  const project = () =>
    repository(
      {
        'ci/shop-pipeline.yml': PIPELINE,
        'base.yml': `${PIPELINE}meta: {a: 1}\n`,
        'aviator.yml':
          'spruce: [{base: base.yml, merge: [{with: {files: [ci/lib/vars.yml], skip_non_existing: true}}], to: out.yml}]',
      },
      { 'ci/lib': repository({ 'shared-pipeline.yml': PIPELINE, 'vars.yml': 'a: 1\n' }) },
    );
  const spruce = (more) => ({ render: { tool: 'spruce', name: 'made', ...more } });

  test.each([
    ['a file', { files: 'ci/lib/shared-pipeline.yml' }, ['shared']],
    ['a glob that would match less', { files: 'ci/**/*-pipeline.yml' }, ['shared', 'shop']],
    ['a var file', { var_files: ['ci/lib/vars.yml'] }, ['shop']],
    ["a project's folder", spruce({ directory: 'ci/lib', args: ['merge', 'shared-pipeline.yml'] }), ['made']],
    ["a glob in a project's args", spruce({ args: ['merge', 'base.yml', 'ci/*/vars.yml'] }), ['made']],
    ['a file that the tool would skip', { render: { tool: 'aviator' } }, ['out']],
  ])('that %s in a submodule needs the key', async (_, entry, names) => {
    const repo = project();
    for (const checkout of [undefined, repo]) {
      expect(await discover({ repo, ...entry }, checkout)).toContain(SUBMODULES);
      expect(await discover({ repo, ...entry, submodules: true }, checkout)).toEqual(names);
    }
  });

  test('that a submodule which no glob reaches is not needed', async () => {
    const repo = project();
    expect([await discover({ repo }), await discover({ repo }, repo)]).toEqual([['shop'], ['shop']]);
  });

  test('that a link into a submodule needs the key', async () => {
    const repo = project();
    symlinkSync('lib/shared-pipeline.yml', join(repo, 'ci/linked-pipeline.yml'));
    git(repo, 'add', '--all');
    git(repo, 'commit', '--message', 'Link');
    for (const checkout of [undefined, repo]) expect(await discover({ repo }, checkout)).toContain(SUBMODULES);
  });

  test.each([
    ['ci/shop-pipeline.yml', {}],
    ['vars.yml', { var_files: ['vars.yml'] }],
    ['vars.yml', spruce({ args: ['merge', 'ci/shop-pipeline.yml', 'vars.yml'] })],
  ])('that %s in LFS needs the key, with %j', async (path, entry) => {
    const content = { 'ci/shop-pipeline.yml': PIPELINE, 'vars.yml': 'a: 1\n' };
    const repo = repository({ ...content, [path]: POINTER, '.gitattributes': `${path} filter=lfs\n` });
    // As git-lfs leaves a working copy.
    writeFiles(repo, content);
    for (const checkout of [undefined, repo]) expect(await discover({ repo, ...entry }, checkout)).toContain(LFS);
    expect(await discover({ repo, ...entry, lfs: true }, repo)).toHaveLength(1);
  });

  test('that a file committed before LFS tracked it is an ordinary one', async () => {
    const repo = repository({ 'ci/shop-pipeline.yml': PIPELINE, '.gitattributes': '*.yml filter=lfs\n' });
    expect([await discover({ repo }), await discover({ repo }, repo)]).toEqual([['shop'], ['shop']]);
  });
});

test('with the keys, a working copy that lacks the files is told how to get them', async () => {
  const inner = repository({ 'deep-pipeline.yml': PIPELINE });
  const repo = repository({ 'ci/a-pipeline.yml': POINTER }, { lib: repository({}, { inner }) });
  const errors = await discover({ repo, files: ['ci/*.yml', 'lib/**/*.yml'], submodules: true, lfs: true }, repo);
  expect(errors).toMatch(/lib\/inner is a submodule.*git submodule update[\s\S]*git lfs pull/);
});

test('a folder that .gitmodules still lists, or that is outside the checkout, is no submodule', () => {
  const paths = ['vendored', '../outside', 'link', '.', 'gone', '/etc', 'real/'];
  const root = scratch({
    'repo/.gitmodules': paths.map((path) => `[submodule "${path}"]\npath = ${path}\n`).join(''),
    'repo/vendored/file': '',
  });
  for (const folder of ['outside', 'repo/real']) mkdirSync(join(root, folder));
  symlinkSync('../outside', join(root, 'repo/link'));
  expect(submodulesOf(join(root, 'repo'))).toEqual([{ path: 'real', isCheckedOut: false }]);
});

test('.gitmodules is read as git reads it', () => {
  const text = [
    '[submodule "a"]\n\tpath = plain/one\n\turl = path = no',
    '[Submodule "b"] PATH="with # and ;" ; a comment',
    '[submodule "c]"]\n# path = commented\npath = two words # a comment',
    '[submodule "d"]\npath = con\\\ntinued',
    '[submodule "e"]\npath = " say \\"hi\\" "\npathless = no',
    '[submodule "f"] # [x] path = no\npath = a[1]',
  ].join('\n');
  const listed = git(scratch({ file: text }), 'config', '--file', 'file', '-z', '--get-regexp', '\\.path$');
  const byGit = listed.split('\0').flatMap((setting) => setting.split('\n')[1] ?? []);
  expect([byGit.length, submodulePaths(text)]).toEqual([6, byGit]);
});

test.each([
  ['ci/*-pipeline.yml', 'ci/lib', false],
  ['*', 'lib', false],
  ['*/pipeline.yml', 'lib', true],
  ['*/pipeline.yml', 'vendor/lib', false],
  ['**/pipeline.yml', 'vendor/lib', true],
  ['**/pipeline.yml', '.hidden/lib', false],
  ['ci/**', 'ci/a/b', true],
  ['{ci,deploy/eu}/*.{yml,yaml}', 'vendor', false],
  ['{ci,deploy/eu}/*.{yml,yaml}', 'deploy', true],
  ['@(ci|deploy/eu)/*.yml', 'deploy', true],
])('%s reaches into %s: %s', (glob, folder, expected) => {
  expect(reachesInto(glob, folder)).toBe(expected);
});

describe("phase 2 is not rendered from the config's repository", () => {
  const TEAM = 'roles: [{name: owner, local: {users: [ann]}}]\n';
  const config = (more = {}) => configText({ bootstrap: { ...BOOTSTRAP.bootstrap, ...more } });
  const print = (cwd, path = 'deploy-ci.yml') => deployCi(['bootstrap', '--print', '2', '--config', path], { cwd });
  const refusal = (key) => ({ code: 1, stderr: expect.stringContaining(`\`${key}: true\` under \`bootstrap\``) });
  const cloneOf = (repo) => {
    const directory = scratch();
    git(directory, 'clone', repo, '.');
    return directory;
  };

  test('if teams/ is a submodule', async () => {
    const repo = repository({ 'deploy-ci.yml': config() }, { teams: repository({ 'apps.yml': TEAM }) });
    for (const cwd of [repo, cloneOf(repo)]) expect(await print(cwd)).toMatchObject(refusal('submodules'));
    expect((await print(writeFiles(repo, { 'deploy-ci.yml': config({ submodules: true }) }))).code).toBe(0);
  });

  test('if the config is in a submodule', async () => {
    const config_file = 'site/deploy-ci.yml';
    const repo = repository({}, { site: repository({ 'deploy-ci.yml': config({ config_file }) }) });
    for (const cwd of [repo, cloneOf(repo)]) expect(await print(cwd, config_file)).toMatchObject(refusal('submodules'));
  });

  test.each([
    { 'deploy-ci.yml': POINTER },
    { 'deploy-ci.yml': config(), 'teams/apps.yml': POINTER },
    { 'deploy-ci.yml': config({ pipeline: 'own.yml' }), 'own.yml': POINTER },
  ])('if a file of it is in LFS (%#)', async (files) => {
    expect(await print(repository(files))).toMatchObject(refusal('lfs'));
  });

  test('if a working copy has the config from LFS, whose own faults are named first', async () => {
    const repo = repository({ 'deploy-ci.yml': POINTER, '.gitattributes': '*.yml filter=lfs\n' });
    expect(await print(writeFiles(repo, { 'deploy-ci.yml': config() }))).toMatchObject(refusal('lfs'));
    expect((await print(writeFiles(repo, { 'deploy-ci.yml': config({ misspelt: 1 }) }))).stderr).toContain('misspelt');
  });
});
