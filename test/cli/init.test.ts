import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { loadConfig, parseConfig } from '../../src/config/load.js';
import { fallbackAnswers } from '../../src/project/init.js';
import { starterConfig } from '../../src/project/starter.js';
import { CLI, deployCi, scratch, start, writeFiles } from '../support/cli.js';
import { configText } from '../support/config.js';
import { standIn } from '../support/stand-in.js';

const read = (directory, path) => readFileSync(join(directory, path), 'utf8');

test('init writes the whole layout from flags, and ends with the next commands', async () => {
  const cwd = scratch();
  const flags =
    '--external-url https://ci.example.com --image r.example.com/ci:1 --vault-address https://v:8200 --nomad-version 1.10 --repo git@g:ci.git --branch 1.10';
  const { code, stdout, stderr } = await deployCi(['init', 'my ci', ...flags.split(' ')], { cwd });
  expect([code, stderr]).toEqual([0, '']);
  expect(stdout).toMatch(/cd 'my ci'\n[\s\S]*deploy-ci apply\n$/);
  const directory = join(cwd, 'my ci');
  expect(readdirSync(directory).sort()).toEqual([
    'agent',
    'ci',
    'deploy-ci.lock',
    'deploy-ci.schema.json',
    'deploy-ci.yml',
    'jobs',
    'policies',
    'teams',
  ]);
  expect(loadConfig(join(directory, 'deploy-ci.yml'))).toMatchObject({
    nomad: { version: '1.10' },
    bootstrap: { repo: 'git@g:ci.git', branch: '1.10', credentials: { private_key: '((git-deploy-key))' } },
  });
  expect((await deployCi(['generate', '--check', '-c', 'my ci/deploy-ci.yml'], { cwd })).code).toBe(0);
  expect((await deployCi(['bootstrap', '--print', '1'], { cwd: directory })).stdout).toBe(
    read(directory, 'ci/bootstrap.yml').replace(/^(#.*\n)+\n/, ''),
  );
});

test('init takes defaults from the servers, and names those that it guessed', async () => {
  const nomad = await standIn(({ url }) => [
    200,
    url.includes('agent') ? { config: { Version: { Version: '1.9.7+ent' } } } : [],
  ]);
  const cwd = scratch();
  const { stderr } = await deployCi(['init'], {
    cwd,
    env: { NOMAD_ADDR: nomad.address, VAULT_ADDR: 'https://v:8200' },
  });
  expect(loadConfig(join(cwd, 'deploy-ci.yml'))).toMatchObject({
    nomad: { version: '1.9.7' },
    vault: { address: 'https://v:8200' },
  });
  expect(stderr).toContain('only defaults: concourse.external_url, image\n');
});

test("init keeps the environment's namespaces and private CA, but no key beside it", async () => {
  const pem = (label) => `-----BEGIN ${label}-----\nAAAA\n-----END ${label}-----\n`;
  const cwd = scratch({ 'ca.pem': pem('CERTIFICATE') + pem('PRIVATE KEY') });
  await deployCi(['init'], {
    cwd,
    env: { NOMAD_NAMESPACE: 'ci', VAULT_NAMESPACE: 'platform/', VAULT_CACERT: 'ca.pem' },
  });
  expect(loadConfig(join(cwd, 'deploy-ci.yml'))).toMatchObject({
    nomad: { namespace: 'ci' },
    vault: { namespace: 'platform', ca_cert: pem('CERTIFICATE') },
  });
});

test('at a terminal, init asks, and asks again after a bad answer', async () => {
  const cwd = scratch();
  const driver = `
import os, pty, sys
pid, terminal = pty.fork()
if pid == 0: os.execvp(sys.argv[1], sys.argv[1:])
def answer(question, text):
    seen = b''
    while question not in b''.join(seen.split()): seen += os.read(terminal, 4096)
    os.write(terminal, text + b'\\r')
answer(b'reachConcourse', b'nonsense')
answer(b'mustbeanhttp', b'\\x15https://ci.example.com')
answer(b'thegitURL', b'')
answer(b'deploy-ciapply', b'')
sys.exit(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))`;
  const command =
    'stty cols 200 rows 50; exec "$0" "$1" init --image ci:1 --vault-address http://v --nomad-version 2.0';
  expect((await start('python3', ['-c', driver, 'sh', '-c', command, process.execPath, CLI], { cwd }).done).code).toBe(
    0,
  );
  expect(loadConfig(join(cwd, 'deploy-ci.yml'))).toMatchObject({
    concourse: { external_url: 'https://ci.example.com' },
    bootstrap: undefined,
  });
});

test.each(['deploy-ci.yml', 'jobs/web.nomad.hcl'])(
  "init writes nothing where the user's %s is in the way",
  async (path) => {
    const cwd = scratch({ [path]: 'mine' });
    expect(await deployCi(['init'], { cwd })).toMatchObject({ code: 1, stderr: expect.stringContaining(path) });
    expect(readdirSync(cwd)).toEqual([path.split('/')[0]]);
    expect(read(cwd, path)).toBe('mine');
  },
);

test('a bad flag writes nothing', async () => {
  const cwd = scratch();
  expect((await deployCi(['init', '--external-url', 'ci'], { cwd })).stderr).toBe(
    'error: concourse.external_url must be an http or https URL\n',
  );
  expect(readdirSync(cwd)).toEqual([]);
});

test('an answer stays text in the config', () =>
  fc.assert(
    fc.property(
      fc.string({ minLength: 1 }).filter((repo) => !/^[\s-]/.test(repo)),
      (repo) => {
        expect(parseConfig(starterConfig({ ...fallbackAnswers('1'), repo })).bootstrap.repo).toBe(repo);
      },
    ),
  ));

test('generate tells stale files from edited ones, and drops an edit only when forced', async () => {
  const cwd = scratch({ 'deploy-ci.yml': configText({ workers: { a: {}, b: {} } }), 'jobs/mine.hcl': 'mine' });
  const generate = (...args) => deployCi(['generate', ...args], { cwd });
  await generate();
  const edited = `${read(cwd, 'jobs/db.nomad.hcl')}# mine\n`;
  const windows = `\uFEFF${read(cwd, 'agent/client.hcl').replaceAll('\n', '\r\n')}`;
  writeFiles(cwd, {
    'deploy-ci.yml': configText({ workers: { a: {} } }),
    'jobs/db.nomad.hcl': edited,
    'agent/client.hcl': windows,
  });
  rmSync(join(cwd, 'agent/server.hcl'));

  const check = await generate('--check');
  expect(check.code).toBe(2);
  expect(check.stdout.split('\n').slice(0, 4)).toEqual([
    'jobs/db.nomad.hcl was edited by hand',
    'jobs/web.nomad.hcl is out of date',
    'agent/server.hcl is missing',
    'jobs/worker-b.nomad.hcl is no longer generated',
  ]);
  expect(await generate()).toMatchObject({ code: 1, stderr: expect.stringContaining('  jobs/db.nomad.hcl\n') });
  expect(read(cwd, 'jobs/db.nomad.hcl')).toBe(edited);

  expect((await generate('--force')).stdout).toContain('updated jobs/db.nomad.hcl, discarding the edits made by hand');
  expect(readdirSync(join(cwd, 'jobs')).sort()).toEqual([
    'db.nomad.hcl',
    'mine.hcl',
    'web.nomad.hcl',
    'worker-a.nomad.hcl',
  ]);
  expect((await generate('--check')).code).toBe(0);
});

test('the lock file cannot make generate remove anything else', async () => {
  const cwd = scratch({
    'ci/deploy-ci.yml': configText(),
    outside: '',
    'ci/deploy-ci.lock': `${'0'.repeat(64)}  ../outside\n`,
  });
  expect((await deployCi(['generate', '--force', '-c', 'ci/deploy-ci.yml'], { cwd })).code).toBe(0);
  expect(existsSync(join(cwd, 'outside'))).toBe(true);
});

test('a copy of the first config under another name has its own volume', async () => {
  const cwd = scratch();
  await deployCi(['init', '--yes'], { cwd });
  const copy = readFileSync(join(cwd, 'deploy-ci.yml'), 'utf8').replace('name: concourse', 'name: staging');
  expect(parseConfig(copy).database.volume).toBe('staging-db');
});
