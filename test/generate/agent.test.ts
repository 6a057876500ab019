import { parse as parseHcl } from '@cdktn/hcl2json';
import { expect, test } from 'vitest';
import { agentFiles } from '../../src/generate/agent.js';
import { configWith } from '../support/config.js';

const textOf = (name, settings) =>
  agentFiles(configWith(settings)).find(({ path }) => path === `agent/${name}`)?.content;
const parsed = (name, settings) => parseHcl(name, textOf(name, settings));
const on = (version, more = {}) => ({ nomad: { version }, ...more });

/** The comment right above the first line that starts so. */
const commentOn = (text, start) => new RegExp(`((?: *#.*\\n)*) *${start}`).exec(text)[1];

test.each([
  ['1.6', ['plugin', 'writeToFile']],
  ['1.6.10', ['plugin', 'writeToFile']],
  ['1.7.6', ['plugin', 'writeToFile']],
  ['1.7.7', undefined],
  ['1.10', undefined],
])("for Nomad %s, the template block's function_denylist is %j", async (version, expected) => {
  const { client } = await parsed('client.hcl', on(version));
  expect(client[0].template[0].function_denylist).toEqual(expected);
});

const NO_CLAIM = { vault: { node_claim: false } };

test.each([
  ['1.6.5', {}, 'none'],
  ['1.7.0', {}, 'with a warning'],
  ['1.7.2', NO_CLAIM, 'with a warning'],
  ['1.7.3', {}, 'none'],
  ['1.8.3', {}, 'with a warning'],
  ['1.9.7', {}, 'with a warning'],
  ['1.9.7', NO_CLAIM, 'none'],
  ['1.10', {}, 'plain'],
])('the default_identity for Nomad %s and %j: %s', async (version, more, expected) => {
  const text = textOf('server.hcl', on(version, more));
  const { vault } = await parseHcl('server.hcl', text);
  const warns = () => /Warning: .* every job that uses Vault tokens/.test(commentOn(text, 'default_identity \\{'));
  expect(vault[0].default_identity ? (warns() ? 'with a warning' : 'plain') : 'none').toBe(expected);
});

test('a server older than 1.8.3 gets no extra_claims, which it does not know', async () => {
  const { vault } = await parsed('server.hcl', on('1.7.0'));
  expect(vault[0].default_identity).toEqual([{ aud: ['vault.io'], ttl: '1h' }]);
});

test("Consul's identities are in a file of their own, from Nomad 1.10", async () => {
  const consul = (version) => ({ nomad: { version, services: 'consul' } });
  const identity = [{ aud: ['consul.io'], ttl: '1h' }];
  expect(await parsed('consul-server.hcl', consul('1.10'))).toEqual({
    consul: [{ service_identity: identity, task_identity: identity }],
  });
  expect(textOf('server.hcl', consul('1.10'))).toContain('agent/consul-server.hcl');
  expect([textOf('consul-server.hcl', consul('1.9.7')), textOf('consul-server.hcl', {})]).toEqual([
    undefined,
    undefined,
  ]);
});

const PODMAN = { driver: 'podman' };

test.each([
  [{ web: PODMAN }, true],
  [{ database: PODMAN }, true],
  [{ backup: { ...PODMAN, schedule: '0 3 * * *', recipients: [`age1${'q'.repeat(58)}`] } }, true],
  [{ workers: { a: {}, b: PODMAN } }, true],
  [{ backup: PODMAN }, false],
  [{}, false],
])("with %j, Podman's plugin has a block: %s", async (settings, expected) => {
  expect('nomad-driver-podman' in (await parsed('client.hcl', settings)).plugin).toBe(expected);
});

test.each([
  'max_kill_timeout',
  'vault_retry',
  'vault \\{',
  'allow_privileged',
  'allow_caps',
  'plugin "nomad',
  'plugin "raw',
])('a warning stands above %s', (setting) => {
  const workers = { a: {}, b: { runtime: 'houdini' }, c: PODMAN, d: { driver: 'raw_exec', tags: ['host'] } };
  expect(commentOn(textOf('client.hcl', { workers }), setting)).toContain('Warning: ');
});
