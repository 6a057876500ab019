import { expect, test } from 'vitest';
import { agentRisks, agentWarnings } from '../../src/deploy/agent-risks.js';
import { explainRefusal } from '../../src/deploy/nomad-fit.js';
import { NODE_CHECKS } from '../../src/doctor/nodes.js';
import { NOMAD_CHECKS } from '../../src/doctor/nomad.js';
import { DeployError } from '../../src/support/errors.js';
import { configWith } from '../support/config.js';

/** What a server of a version that we cannot run says of itself. */
const server = (Version, vault = {}, consul = {}) => ({
  config: { Version: { Version }, Server: { Enabled: true }, Vaults: [vault], Consuls: [consul] },
});

const TOKEN = { Token: '<redacted>' };
const on = (version, more = {}) => ({ nomad: { version }, ...more });
const CONSUL = { nomad: { services: 'consul' } };

const warnings = (settings, agent, changesJobs) => agentWarnings(agentRisks(configWith(settings), agent), changesJobs);
const doctor = (check, settings, agent) =>
  NOMAD_CHECKS[check]({ install: { nomad: { agent: async () => agent } }, config: configWith(settings) });

test.each([
  ['1.9.7 with a Vault token', on('1.9.7'), server('1.9.7', TOKEN), /^default_identity .* vault.node_claim to false/],
  ['1.7.1 with a Vault token', on('1.7'), server('1.7.1', TOKEN), /^default_identity .* or omit the block\.$/],
  ['1.8.3 whose settings cannot be read', on('1.8.3'), undefined, /^default_identity/],
  [
    '1.10 with no identity for Consul',
    CONSUL,
    server('1.10.5'),
    /^agent.consul-server.hcl is needed if Consul has ACLs/,
  ],
])('on %s, every plan and doctor say what could break other jobs', async (_, settings, agent, text) => {
  expect(warnings(settings, agent, false)).toEqual([expect.stringMatching(text)]);
  expect(await doctor('agent-risks', settings, agent)).toMatchObject({
    status: 'warn',
    details: expect.arrayContaining([expect.stringMatching(text)]),
  });
});

test.each([
  ['1.9.7 without a Vault token', on('1.9.7'), server('1.9.7')],
  ['1.9.7 without the node claim', on('1.9.7', { vault: { node_claim: false } }), server('1.9.7', TOKEN)],
  ['1.10, with jobs for 1.9', on('1.9'), server('1.10.5', TOKEN)],
  ['1.10 with an identity for Consul', CONSUL, server('1.10.5', {}, { TaskIdentity: {} })],
])('on %s, a plan that changes no job is silent', (_, settings, agent) => {
  expect(warnings(settings, agent, false)).toEqual([]);
});

test.each([
  ['allow_privileged', {}, { workers: { a: { runtime: 'houdini' } } }],
  ['sys_admin', { workers: { a: { runtime: 'houdini' } } }, {}],
  ['raw_exec', { workers: { a: { driver: 'raw_exec' } } }, {}],
  ['nomad-driver-podman', { web: { driver: 'podman' } }, {}],
  ['function_denylist', on('1.7.6'), on('1.7.7')],
  ['Vault tokens', on('1.6'), {}],
  ['worker-client.env', {}, on('1.6')],
])('a plan that changes a job names %s in one line, and so does doctor', async (setting, asking, other) => {
  const agent = server('1.10.5');
  expect(warnings(asking, agent, true)).toEqual([expect.stringContaining(setting)]);
  expect((await doctor('agent-risks', asking, agent)).details.join()).toContain(setting);
  expect(warnings(other, agent, true).join()).not.toContain(setting);
});

test.each([
  ['1.9.7', { AllowUnauthenticated: false }, 'fail'],
  ['1.9.7', { AllowUnauthenticated: false, DefaultIdentity: {} }, 'pass'],
  ['1.9.7', { AllowUnauthenticated: true }, 'pass'],
  ['1.10.5', { AllowUnauthenticated: false }, 'pass'],
])('a server of %s with %j: %s', async (version, vault, status) => {
  expect((await doctor('server-vault', on('1.7'), server(version, vault))).status).toBe(status);
});

test("Nomad's demand for a token is explained where the jobs use workload identity", () => {
  const refusal = new DeployError('nomad-refused', 'Vault used in the job but missing Vault token');
  const hinted = (hint) => expect.objectContaining({ hint });
  expect(() => explainRefusal(configWith(on('1.7')), refusal)).toThrow(
    hinted(expect.stringContaining('allow_unauthenticated = false')),
  );
  expect(() => explainRefusal(configWith(on('1.6')), refusal)).toThrow(hinted(undefined));
});

test.each([
  ['1.6.5', null, ['n1: function_denylist lacks plugin, writeToFile']],
  ['1.9.3', ['plugin', 'writeToFile'], []],
  ['1.9.4', ['plugin', 'writeToFile'], ['n1: function_denylist lacks executeTemplate']],
])('a client of %s that denies %j', async (version, FunctionDenylist, details) => {
  const node = { Name: 'n1', Attributes: { 'nomad.version': version } };
  const clientSettings = async () => [{ node, settings: { value: { TemplateConfig: { FunctionDenylist } } } }];
  expect(await NODE_CHECKS['template-functions']({ clientSettings })).toMatchObject({
    status: details.length > 0 ? 'warn' : 'pass',
    details,
  });
});
