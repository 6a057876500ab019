import { expect, test } from 'vitest';
import { KvStore } from '../../src/clients/kv.js';
import { VAULT_CHECKS } from '../../src/doctor/vault.js';
import { configWith } from '../support/config.js';

const FOLDERS = {
  'kv/metadata/concourse/pipelines': ['main/', 'apps/', 'gone/', 'common/', 'teams/', 'a-secret'],
  'kv/metadata/concourse/pipelines/teams': ['apps/', 'left/'],
};

test.each([
  [{}, ['gone', 'common', 'teams']],
  [{ CONCOURSE_VAULT_SHARED_PATH: '/common/vars' }, ['gone', 'teams']],
  [{ CONCOURSE_VAULT_LOOKUP_TEMPLATES: '/teams/{{.Team}}/{{.Secret}}' }, ['teams/left']],
])('with %j, the folders %j have no team', async (env, folders) => {
  const store = new KvStore({ list: async (path) => FOLDERS[path] }, 'kv', 'concourse');
  const concourse = async () => ({ teams: async () => [{ name: 'main' }, { name: 'apps' }] });
  const config = configWith({ web: { env } });
  expect(await VAULT_CHECKS['var-folders']({ install: { store }, config, concourse })).toMatchObject({
    status: 'warn',
    details: folders.map((name) => `kv/concourse/pipelines/${name}/`),
  });
});

test.each([
  ['7.14.3', 'warn'],
  ['8.2.5', 'pass'],
])('a shared path on Concourse %s: %s', async (version, status) => {
  const config = configWith({ concourse: { version }, web: { env: { CONCOURSE_VAULT_SHARED_PATH: 'common' } } });
  const nomad = { job: async () => undefined };
  expect((await VAULT_CHECKS['team-vars']({ install: { nomad }, config })).status).toBe(status);
});
