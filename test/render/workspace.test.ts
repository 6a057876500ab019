import { existsSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { formatWarning } from '../../src/render/workspace.js';
import { confinedWorkspace } from '../../src/render/workspace-confined.js';
import { localWorkspace } from '../../src/render/workspace-local.js';
import { scratch } from '../support/cli.js';

const failure = (code, message) => expect.objectContaining({ code, message: expect.stringContaining(message) });

describe.each([
  ['local', (cwd) => localWorkspace({ cwd })],
  ['confined', (root) => confinedWorkspace({ root })],
])('a %s workspace', (_, open) => {
  test('reads clean text, or the bytes as they are', () => {
    const workspace = open(scratch({ 'a.yml': '\uFEFFa: 1\r\n' }));
    expect(workspace.readText('a.yml')).toBe('a: 1\n');
    expect(Buffer.from(workspace.readBytes('./a.yml')).toString()).toBe('\uFEFFa: 1\r\n');
  });

  test('tells files, directories and nothing apart', () => {
    const workspace = open(scratch({ 'd/a': '' }));
    expect(['d', 'd/a', 'd/b', 'd/a/b', ''].map(workspace.stat)).toEqual([
      'directory',
      'file',
      undefined,
      undefined,
      undefined,
    ]);
    expect(() => workspace.readText('d/b')).toThrow(failure('file-missing', 'cannot read d/b'));
    expect(() => workspace.list('e')).toThrow(failure('file-missing', 'cannot read e'));
    expect(() => workspace.readText('d')).toThrow('cannot read d: it is a directory');
  });

  test('walks in the order of Go, past linked folders, and keeps a dangling link to fail on', () => {
    const directory = scratch({ 'd/a.yml': '', 'd/a/z': '', 'd/B': '', 'd/.x': '' });
    symlinkSync('.', join(directory, 'd/loop'));
    symlinkSync('gone', join(directory, 'd/dangling'));
    expect(open(directory).walk('./d/')).toEqual(['d/.x', 'd/B', 'd/a/z', 'd/a.yml', 'd/dangling']);
  });

  test('sees what it wrote', () => {
    const workspace = open(scratch({ 'out/old': '' }));
    workspace.write('out/new/a.yml', 'a: 1\n');
    expect(workspace.readText('out/new/a.yml')).toBe('a: 1\n');
    expect(workspace.walk('out')).toEqual(['out/new/a.yml', 'out/old']);
    expect(() => workspace.write('out/old/b', '')).toThrow(failure('file-unwritable', 'cannot write out/old/b'));
    expect(() => workspace.write('out/new', '')).toThrow(failure('file-unwritable', 'it is a directory'));
  });

  test('keeps each warning once, and only so many', () => {
    const workspace = open(scratch());
    for (let index = 0; index < 1000; index++) workspace.warn({ message: 'odd', file: 'a', line: 1 + (index >> 1) });
    expect(workspace.warnings.map(formatWarning).slice(-2)).toEqual([
      'warning: a:200: odd',
      'warning: only the first 200 warnings are shown',
    ]);
  });
});

describe('a local workspace', () => {
  test('has the environment it was given, without its prototype', () => {
    const workspace = localWorkspace({ cwd: '.', env: { A: '1' } });
    expect([workspace.env('A'), workspace.env('PATH'), workspace.env('constructor')]).toEqual([
      '1',
      undefined,
      undefined,
    ]);
  });

  test('runs a program in its directory, and keeps the arguments out of a failure', () => {
    const cwd = scratch();
    const workspace = localWorkspace({ cwd });
    workspace.run(process.execPath, ['-e', 'fs.writeFileSync("made", process.argv[1])', '$(a b)']);
    expect(readFileSync(join(cwd, 'made'), 'utf8')).toBe('$(a b)');
    expect(() => workspace.run(process.execPath, ['-e', 'process.exit(3)'])).toThrow(/node failed with exit status 3$/);
    expect(() => workspace.run('no-such-program', [])).toThrow('cannot run no-such-program: it is not on the PATH');
  });
});

describe('a confined workspace', () => {
  function checkout() {
    const top = scratch({ secret: 'outside', 'repo-2/a': '', 'repo/ci/a': 'inside', 'repo/.git/config': 'token' });
    const root = join(top, 'repo');
    const links = { up: '..', file: '../secret', absolute: join(top, 'secret'), gone: '../nothing', git: '.git' };
    for (const [name, target] of Object.entries({ ...links, chain: 'file', good: 'ci/a', self: 'self', here: '.' })) {
      symlinkSync(target, join(root, name));
    }
    return { top, root, workspace: confinedWorkspace({ root }) };
  }

  test.each([
    '../secret',
    '../nothing',
    '../repo-2/a',
    'ci/../../secret',
    'missing/../../secret',
    'missing/../file',
    'here/../secret',
    'up/secret',
    'file',
    'chain',
    'absolute',
    'gone',
    '.git/config',
    'git/config',
  ])('refuses every use of %s', (path) => {
    const { workspace } = checkout();
    for (const use of ['readText', 'readBytes', 'stat', 'list', 'walk', 'write']) {
      expect(() => workspace[use](path, '')).toThrow(failure('render-confined', path));
    }
  });

  test('refuses absolute paths, and a start outside', () => {
    const { top, root, workspace } = checkout();
    expect(() => workspace.readText(join(top, 'secret'))).toThrow('is outside the repository');
    expect(() => confinedWorkspace({ root, directory: 'up' })).toThrow(
      'outside the repository, through a symbolic link',
    );
  });

  test('follows links that stay inside, but not for ever', () => {
    const { root, workspace } = checkout();
    expect(confinedWorkspace({ root, directory: 'ci' }).readText('../good')).toBe('inside');
    expect(() => workspace.readText('self')).toThrow('cannot read self: too many levels of symbolic links');
  });

  test("lists neither git's folder nor anything behind a link", () => {
    expect(checkout().workspace.walk('.').join(' ')).toBe('absolute chain ci/a file git gone good self up');
  });

  test('never writes to the disk', () => {
    const { root, workspace } = checkout();
    workspace.write('good', 'changed');
    workspace.write('out/b', 'new');
    expect(Object.fromEntries(workspace.written)).toEqual({ 'ci/a': 'changed', 'out/b': 'new' });
    expect([readFileSync(join(root, 'ci/a'), 'utf8'), existsSync(join(root, 'out'))]).toEqual(['inside', false]);
  });

  test('has no environment, network, Vault or programs', async () => {
    const { workspace } = checkout();
    expect(() => workspace.env('PATH')).toThrow(failure('render-confined', 'environment variable PATH'));
    expect(workspace.setting('PATH')).toBeUndefined();
    expect(() => workspace.run('true', [])).toThrow(failure('render-confined', 'cannot run true'));
    await expect(workspace.fetchText('file.yml')).rejects.toThrow(failure('render-confined', 'network'));
    await expect(workspace.readSecret('kv/a')).rejects.toThrow(failure('render-confined', 'kv/a from Vault'));
  });
});
