import { parse as parseHcl } from '@cdktn/hcl2json';
import { expect, test } from 'vitest';
import { jobsOf } from '../../src/generate/jobs/index.js';
import { policiesOf, rolesOf } from '../../src/generate/policies.js';
import { BOOTSTRAP, configWith } from '../support/config.js';

// These read the generated text, not the model, so that they can catch the model out.

const config = configWith({
  ...BOOTSTRAP,
  vault: { auth_accessor: 'auth_jwt_1' },
  workers: { a: {}, b: { team: 'data' } },
});
const NODE = '{{identity.entity.aliases.auth_jwt_1.name}}';

async function tasks() {
  const found = [];
  for (const { id, path, content } of jobsOf(config)) {
    const [group] = Object.values((await parseHcl(path, content)).job[id][0].group)[0];
    for (const [name, [task]] of Object.entries(group.task)) found.push({ job: id, name, ...task });
  }
  return found;
}

async function grantsOf(name) {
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

test('every read of every task is granted, and nothing more is', async () => {
  const all = await tasks();
  expect(all).toHaveLength(7);
  for (const task of all) {
    const { body } = rolesOf(config).find(({ name }) => name === task.vault[0].role);
    expect(body.bound_claims).toEqual({ nomad_namespace: 'default', nomad_job_id: task.job, nomad_task: task.name });
    const granted = (await Promise.all(body.token_policies.map(grantsOf))).flat();
    expect(new Set(granted), `${task.job}/${task.name}`).toEqual(new Set(needsOf(task)));
  }
});

test('only the key task holds its token', async () => {
  const holders = (await tasks()).filter(({ vault: [block] }) => block.env || !block.disable_file);
  expect(holders.map(({ name }) => name)).toEqual(['create-key', 'create-key']);
});
