import { execFileSync } from 'node:child_process';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { localFiles } from '../../src/pipeline/checkouts.js';
import { repositoryId } from '../../src/support/repository-id.js';
import { scratch } from '../support/cli.js';

test.each([
  'https://bob@Example.com/team/shop.git',
  'git@example.com:team/shop',
  'ssh://git@example.com:2222/team/shop.git/',
])('%s is one repository', (uri) => {
  expect(repositoryId(uri)).toBe('example.com/team/shop');
});

function repository() {
  const cwd = scratch({
    'shop/ci/t.yml': 'task',
    'shop/.gitmodules': '[submodule "lib"]\npath = lib\n',
    'outside.yml': 'private',
  });
  const root = join(cwd, 'shop');
  execFileSync('git', ['init', '--quiet', '--initial-branch=main', root]);
  execFileSync('git', ['-C', root, 'remote', 'add', 'origin', 'git@example.com:team/shop.git']);
  symlinkSync('../outside.yml', join(root, 'link.yml'));
  return localFiles({ cwd, near: join(root, 'ci'), checkouts: new Map([['given', 'shop/ci']]) });
}

const git = (source, rest = {}) => ({ name: 'repo', type: 'git', source, pinned: false, ...rest });
const uri = 'https://example.com/team/shop';
const found = { file: 'shop/ci/t.yml', text: 'task', executable: false };
const guessed = { ...found, guessed: true };

test.each([
  ['its own remote', git({ uri, branch: 'main' }), 'ci/t.yml', found],
  ['a file that is not there', git({ uri }), 'ci/no.yml', { file: 'shop/ci/no.yml' }],
  ['another branch', git({ uri, branch: 'release' }), 'ci/t.yml', guessed],
  ['a usual name that is not known to be the default', git({ uri, branch: 'master' }), 'ci/no.yml', undefined],
  ['tags', git({ uri, version_type: 'tags' }), 'ci/no.yml', undefined],
  ['a pinned version', git({ uri }, { pinned: true }), 'ci/no.yml', undefined],
  ['a fork', git({ uri: 'https://example.com/other/shop' }), 'ci/t.yml', guessed],
  ['an address in a var', git({ uri: '((uri))' }), 'ci/t.yml', guessed],
  ['another repository', git({ uri: 'https://example.com/team/tools' }), 'ci/t.yml', undefined],
  ['a given checkout', git({}, { name: 'given', type: 's3' }), 't.yml', found],
  ['a submodule', git({ uri }), 'lib/t.yml', undefined],
  ['what the resource adds', git({ uri }), '.git/ref', undefined],
  ['a path that leads out', git({ uri }), '../outside.yml', undefined],
  ['a link that leads out', git({ uri }), 'link.yml', undefined],
])('%s', (_, resource, path, expected) => {
  expect(repository()(resource, path)).toEqual(expected);
});
