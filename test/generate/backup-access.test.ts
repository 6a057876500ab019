import { parse as parseHcl } from '@cdktn/hcl2json';
import { expect, test } from 'vitest';
import { allJobsOf } from '../../src/generate/jobs/index.js';
import { policiesOf, rolesOf } from '../../src/generate/policies.js';
import { BOOTSTRAP, configWith } from '../support/config.js';

// Like access.test.ts, these read the generated text.

const config = configWith({ ...BOOTSTRAP, backup: { schedule: '@daily', recipients: [`age1${'q'.repeat(58)}`] } });
const JOB = 'concourse-backup';

async function taskNamed(name) {
  const { path, content } = allJobsOf(config).find(({ id }) => id === JOB);
  const [group] = Object.values((await parseHcl(path, content)).job[JOB][0].group)[0];
  expect(Object.keys(group.task).sort()).toEqual(['archive', 'dump']);
  const [task] = group.task[name];
  const [block] = task.vault;
  const { body } = rolesOf(config).find((role) => role.name === block.role);
  expect(body.bound_claims).toEqual({ nomad_namespace: 'default', nomad_job_id: JOB, nomad_task: name });
  const policies = policiesOf(config).filter((policy) => body.token_policies.includes(policy.name));
  const parsed = await Promise.all(policies.map((policy) => parseHcl(policy.name, policy.content)));
  const grants = parsed.flatMap(({ path: paths }) =>
    Object.entries(paths).map(([granted, [{ capabilities }]]) => [granted, capabilities.join()]),
  );
  return { grants: Object.fromEntries(grants), holdsToken: Boolean(block.env || !block.disable_file) };
}

test("the dump task may read only the database's login, and does not hold its token", async () => {
  expect(await taskNamed('dump')).toEqual({ grants: { 'kv/data/concourse/db': 'read' }, holdsToken: false });
});

test("the archive task holds a token that reads every secret and team's var, but no worker's key", async () => {
  const each = (kind, paths, rights) => paths.map((path) => [`kv/${kind}/concourse/${path}`, rights]);
  const secrets = [
    'web',
    'db',
    'db-root',
    'tsa',
    'bootstrap',
    'tls',
    'web-env',
    'web-files',
    'registry',
    'registry-mirror',
    'install',
  ];
  const folders = ['auth/*', 'local-users/*', 'worker-env/*', 'pipelines/*'];
  const grants = [
    ...each('data', [...secrets, ...folders], 'read'),
    ...each('metadata', folders, 'list'),
    ...each('data', ['backup-status'], 'create,read,update'),
  ];
  expect(await taskNamed('archive')).toEqual({ grants: Object.fromEntries(grants), holdsToken: true });
});
