import { parse as parseHcl } from '@cdktn/hcl2json';
import { expect, test } from 'vitest';
import { jobsOf } from '../../src/generate/jobs/index.js';
import { policiesOf, rolesOf } from '../../src/generate/policies.js';
import { BOOTSTRAP, configWith } from '../support/config.js';

// These read the generated text, not the model, so that they can catch the model out.

const configOf = (web) =>
  configWith({ ...BOOTSTRAP, web, vault: { auth_accessor: 'auth_jwt_1' }, workers: { a: {}, b: { team: 'data' } } });

const CONNECTORS = {
  oidc: { issuer: 'https://login.example.com', client_id: 'c' },
  github: { client_id: 'c' },
  gitlab: { client_id: 'c' },
  ldap: { host: 'ldap.example.com', bind_dn: 'cn=x', user_search: { base_dn: 'dc=x' } },
};

const NODE = '{{identity.entity.aliases.auth_jwt_1.name}}';

async function tasks(config) {
  const found = [];
  for (const { id, path, content } of jobsOf(config)) {
    const [group] = Object.values((await parseHcl(path, content)).job[id][0].group)[0];
    for (const [name, [task]] of Object.entries(group.task)) found.push({ job: id, name, ...task });
  }
  return found;
}

async function grantsOf(config, name) {
  const { path } = await parseHcl(name, policiesOf(config).find((policy) => policy.name === name).content);
  return Object.entries(path).flatMap(([granted, [{ capabilities }]]) =>
    capabilities.map((capability) => `${capability} ${granted}`),
  );
}

/** What a task's templates and arguments will ask of Vault. */
function needsOf(task) {
  const text = (task.template ?? []).map(({ data }) => data).join('\n');
  const each = (pattern, needs) => [...text.matchAll(pattern)].flatMap(([, path]) => needs(path));
  const [command, , pool] = task.config[0].args ?? [];
  const halves = command === 'worker-key' ? ['worker-keys', 'workers'] : [];
  return [
    ...each(/secret "([^"]+)" }}/g, (path) => `read ${path}`),
    ...each(/secret "([^"]+)" "\w+=/g, (path) => `update ${path}`),
    ...each(/secret \(print "([^"]+)" \(env "node.unique.id"\)\)/g, (path) => `read ${path}${NODE}`),
    ...each(/\$metadata := "([^"]+)"/g, (path) => [`list ${path}+/*`, `read ${path}+/*`]),
    ...each(/\$data := "([^"]+)"/g, (path) => `read ${path}+/+`),
    ...halves.flatMap((half) => ['create', 'read'].map((verb) => `${verb} kv/data/concourse/${half}/${pool}/${NODE}`)),
  ];
}

test.each([
  ['the defaults', {}],
  ['TLS from KV, every connector and secret_env', { tls: { source: 'kv' }, auth: CONNECTORS, secret_env: ['KEY'] }],
  ['TLS from PKI', { tls: { source: 'pki', pki: { role: 'ci' } } }],
  ["TLS from Let's Encrypt", { tls: { source: 'lets-encrypt' } }],
])('with %s, every read of every task is granted, and nothing more is', async (_, web) => {
  const config = configOf(web);
  const all = await tasks(config);
  expect(all).toHaveLength(7);
  for (const task of all) {
    const { body } = rolesOf(config).find(({ name }) => name === task.vault[0].role);
    expect(body.bound_claims).toEqual({ nomad_namespace: 'default', nomad_job_id: task.job, nomad_task: task.name });
    const granted = (await Promise.all(body.token_policies.map((name) => grantsOf(config, name)))).flat();
    expect(new Set(granted), `${task.job}/${task.name}`).toEqual(new Set(needsOf(task)));
  }
});

test('only the key task holds its token', async () => {
  const holders = (await tasks(configOf({}))).filter(({ vault: [block] }) => block.env || !block.disable_file);
  expect(holders.map(({ name }) => name)).toEqual(['create-key', 'create-key']);
});
