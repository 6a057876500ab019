import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadConfig, loadSettings } from '../../src/config/load.js';
import { configWarnings } from '../../src/config/warnings.js';
import { generateFiles } from '../../src/generate/files.js';
import { deployCi, scratch, writeFiles } from '../support/cli.js';
import { configText, configWith } from '../support/config.js';

const RBAC = { web: { files: { CONCOURSE_CONFIG_RBAC: 'rbac.yml' } } };
const MAIN = { web: { main_team_file: true } };
const MIRROR = 'https://mirror.example.com';
const DEFAULTS = 'CONCOURSE_BASE_RESOURCE_TYPE_DEFAULTS';
const OWNERS = 'owner: [PausePipeline]\n';

const pathWith = (settings, files = {}) =>
  join(scratch({ 'deploy-ci.yml': configText(settings), ...files }), 'deploy-ci.yml');

test.each([
  [{ web: { users: ['shipper', 'Shipper'] } }, {}, 'web.users[1] is listed twice'],
  [{ web: { users: ['a,b'] } }, {}, 'must be only a name'],
  [{ web: { users: ['../web'] } }, {}, 'must be only a name'],
  [{ registry: { mirror: `${MIRROR}/hub` } }, {}, 'must not have a path'],
  [{ registry: { mirror_login: true } }, {}, 'needs registry.mirror'],
  [{ registry: { login: { username: 'a' } } }, {}, 'Put the login itself in the secret'],
  [{ registry: { mirror: MIRROR }, web: { secret_files: [DEFAULTS] } }, {}, 'is set by registry.mirror'],
  [{ vault: { vars_path: 'kv/*' } }, {}, 'vault.vars_path must be names'],
  [{ vault: { vars_path: 'sys' } }, {}, 'name of a KV mount'],
  [{ vault: { mount: 'org/kv', vars_path: 'org' } }, {}, 'name of a KV mount'],
  [{ vault: { vars_path: 'kv/concourse/worker-keys/default' } }, {}, "contains the install's own secrets"],
  [RBAC, {}, 'cannot read rbac.yml: no such file'],
  [RBAC, { 'rbac.yml/x': '' }, 'it is a directory'],
  [RBAC, { 'rbac.yml': '-----BEGIN EC PRIVATE KEY-----' }, 'web.secret_files'],
  [RBAC, { 'rbac.yml': 'abc\0' }, 'is not text'],
  [RBAC, { 'rbac.yml': 'x'.repeat(600_000) }, 'limit of 0.5 MiB'],
  [MAIN, {}, 'teams/main.yml: no such file'],
  [MAIN, { 'teams/main.yml': 'roles: [{name: boss}]' }, /main\.yml:1:\d+: roles\[0\]\.name/],
  [MAIN, { 'teams/main.yml': 'roles: []', 'teams/main.yaml': 'roles: []' }, 'two files'],
  [
    { web: { main_team_file: true, secret_env: ['CONCOURSE_MAIN_TEAM_SAML_USER'] } },
    { 'teams/main.yml': 'roles: []' },
    'would be ignored with web.main_team_file',
  ],
])('%j is refused (%#)', (settings, files, message) => {
  expect(() => loadConfig(pathWith(settings, files))).toThrow(message);
});

test('an error does not repeat a password that was written after a name', () => {
  expect(() => configWith({ web: { users: ['shipper:hunter2'] } })).toThrow(/^(?!.*hunter2).*must be only a name/s);
});

test.each([
  [{ web: { users: ['admin'] } }, {}, 'a user that deploy-ci creates'],
  [{ registry: { mirror: 'http://mirror.example.com' } }, {}, 'Use HTTPS'],
  [{ web: { files: { [DEFAULTS]: 'd.yml' } } }, { 'd.yml': 'git: {password: x}' }, 'd.yml contains a secret'],
  [
    { vault: { vars_path: 'kv/concourse' }, pipelines: [{ repo: 'https://example.com/a.git', team: 'auth' }] },
    {},
    'The team auth cannot read its vars',
  ],
])('%j is warned of', (settings, files, message) => {
  expect(configWarnings(loadConfig(pathWith(settings, files))).join()).toContain(message);
});

test('without the key, teams/main.yml changes nothing, and neither does the default vars_path', () => {
  const path = pathWith({ vault: { vars_path: '/kv/concourse/pipelines' } }, { 'teams/main.yml': 'not: [a team' });
  expect(generateFiles(loadConfig(path))).toEqual(generateFiles(configWith()));
});

test("a file as Windows saves it gives the same jobs, and the bootstrap's builds do not need it", () => {
  const jobsWith = (content) => generateFiles(loadConfig(pathWith(RBAC, { 'rbac.yml': content })));
  expect(jobsWith(Buffer.from(`\uFEFF${OWNERS.replace('\n', '\r\n')}`, 'utf16le'))).toEqual(jobsWith(OWNERS));
  expect(loadSettings(pathWith(RBAC)).web.files).toEqual(RBAC.web.files);
});

test('generate --check sees a changed file, from any directory', async () => {
  const path = pathWith(RBAC, { 'rbac.yml': OWNERS });
  const generate = async (...flags) => (await deployCi(['generate', '-c', path, ...flags], { cwd: scratch() })).code;
  expect([await generate(), await generate('--check')]).toEqual([0, 0]);
  writeFiles(join(path, '..'), { 'rbac.yml': 'owner: [AbortBuild]\n' });
  expect(await generate('--check')).toBe(2);
});
