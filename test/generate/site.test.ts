import { join } from 'node:path';
import { parse as parseHcl } from '@cdktn/hcl2json';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { loadConfig } from '../../src/config/load.js';
import { phaseOne } from '../../src/generate/bootstrap-pipelines.js';
import { wipeDatabaseJob } from '../../src/generate/jobs/database.js';
import { allJobsOf } from '../../src/generate/jobs/index.js';
import { moveDatabaseJob } from '../../src/generate/jobs/move-database.js';
import { policiesOf, rolesOf } from '../../src/generate/policies.js';
import { scratch } from '../support/cli.js';
import { BOOTSTRAP, configText, configWith, merged } from '../support/config.js';

async function tasksIn(content) {
  const [[job, [{ group }]]] = Object.entries((await parseHcl('job.hcl', content)).job);
  return Object.entries(Object.values(group)[0][0].task).map(([name, [task]]) => ({ job, name, ...task }));
}

const tasksOf = async (config, ...more) =>
  (await Promise.all([...allJobsOf(config).map(({ content }) => content), ...more].map(tasksIn))).flat();

const taskNamed = async (config, wanted) => (await tasksOf(config)).find(({ name }) => name === wanted);
const templateAt = (task, path) => task.template.find(({ destination }) => destination === path);

describe('registry.login', () => {
  const HOST = 'registry.example.com';
  const RECIPIENT = 'age1ql3z7hjy54pw3hyww5ayyfg7zqgvc7w3j2elw8zmrj2kg5sfn9aqmcac8p';
  const BASE = { ...BOOTSTRAP, registry: { login: true }, backup: { schedule: '0 3 * * *', recipients: [RECIPIENT] } };
  const OURS = ['archive', 'bootstrap', 'create-key'];
  const CONCOURSE = ['web', 'worker'];
  const POSTGRES = ['dump', 'new', 'old', 'postgres', 'wipe'];
  const podman = { driver: 'podman' };

  test.each([
    [{}, OURS],
    [{ registry: { login: false } }, []],
    [{ concourse: { image: `${HOST}/c:8.2.5` }, database: { image: `${HOST}/p:17` } }, [OURS, CONCOURSE, POSTGRES]],
    [{ concourse: { image: `${HOST}.example.org/c:8.2.5` }, database: { image: `${HOST}:5000/p:17` } }, OURS],
    [{ registry: { login: 'index.docker.io' } }, [CONCOURSE, POSTGRES]],
    [{ image: 'acme/deploy-ci:1', web: podman, workers: { default: podman } }, ['archive', CONCOURSE, POSTGRES]],
    [{ workers: { default: { driver: 'raw_exec' } } }, ['archive', 'bootstrap']],
    [{ web: { config: { image: `${HOST}/c:8.2.5` } } }, [OURS, 'web']],
    [{ backup: { config: { auth: { username: 'own', password: 'x' } } } }, ['bootstrap', 'create-key']],
  ])('with %j, only the pulls of %j get it, and each may read it', async (settings, expected) => {
    const config = configWith(merged(BASE, settings));
    const release = { image: config.database.image, major: 17 };
    const move = moveDatabaseJob(config, { id: 'a', from: release, to: release, superuser: 'postgres' }, 'copy');
    const tasks = await tasksOf(config, wipeDatabaseJob(config), move);
    const signedIn = tasks.filter((task) => JSON.stringify(task).includes('DEPLOY_CI_PULL_PASSWORD'));
    expect(signedIn.map(({ name }) => name).sort()).toEqual(expected.flat().sort());
    for (const task of signedIn) {
      const [{ auth, entrypoint }] = task.config;
      expect(auth.password).toBe('${DEPLOY_CI_PULL_PASSWORD}');
      if (entrypoint) expect(entrypoint.join(' ')).toMatch(/^env .*-u DEPLOY_CI_PULL_PASSWORD /);
      expect(templateAt(task, 'private/registry.env')).toMatchObject({ env: true, change_mode: 'noop' });
      const { name, body } = rolesOf(config).find((role) => role.name === task.vault[0].role);
      expect({ nomad_namespace: 'default', nomad_job_id: task.job, nomad_task: task.name }).toMatchObject(
        body.bound_claims,
      );
      expect(policiesOf(config).find((policy) => policy.name === name).content).toContain('concourse/registry"');
    }
  });

  test.each([
    [{}, '((deploy-ci-registry.password))'],
    [{ repository: 'other.example.com/deploy-ci' }, undefined],
    [{ username: 'own', password: '((own))' }, '((own))'],
  ])("with the image_source %j, the bootstrap's builds have the password %s", (image_source, password) => {
    const config = configWith(merged(BASE, { bootstrap: { image_source } }));
    expect(phaseOne(config, config.bootstrap).jobs[0].plan[1].config.image_resource.source.password).toBe(password);
  });
});

test('a mirror is the default of both resource types for images', async () => {
  const web = await taskNamed(configWith({ registry: { mirror: 'https://mirror.example.com:8443/' } }), 'web');
  expect(parse(templateAt(web, 'secrets/resource-defaults.yml').data)).toEqual({
    'docker-image': { registry_mirror: 'https://mirror.example.com:8443' },
    'registry-image': { registry_mirror: { host: 'mirror.example.com:8443' } },
  });
});

test("a changed value in a pool's secret_env restarts no worker", async () => {
  const worker = await taskNamed(configWith({ workers: { big: { secret_env: ['KEY'] } } }), 'worker');
  const reading = worker.template.filter(({ data }) => data.includes('kv/data/concourse/worker-env/big'));
  expect(reading).toMatchObject([{ env: true, change_mode: 'noop' }]);
});

test('users whose names differ only in punctuation do not share a password', async () => {
  const web = await taskNamed(configWith({ web: { users: ['a.b', 'a-b', 'a_b', 'a_2eb'] } }), 'web');
  const variables = templateAt(web, 'secrets/vault.env').data.match(/\$\w+(?= := secret "[^"]*local-users)/g);
  expect(new Set(variables).size).toBe(4);
});

test("main's file has our users, the owners from web's settings, and no empty list", async () => {
  const env = {
    CONCOURSE_BITBUCKET_CLOUD_CLIENT_ID: 'c',
    CONCOURSE_MAIN_TEAM_BITBUCKET_CLOUD_TEAM: 'a,b',
    CONCOURSE_CF_API_URL: 'https://cf.example.com',
    CONCOURSE_CF_CLIENT_ID: 'c',
    CONCOURSE_MAIN_TEAM_CF_SPACE_WITH_ANY_ROLE: 'o:s',
    CONCOURSE_MAIN_TEAM_CF_SPACE_GUID: 'g',
  };
  const secret_env = ['BITBUCKET_CLOUD', 'CF'].map((name) => `CONCOURSE_${name}_CLIENT_SECRET`);
  const auth = { github: { client_id: 'c', main_team: { orgs: ['acme'] } } };
  const directory = scratch({
    'deploy-ci.yml': configText({ ...BOOTSTRAP, web: { main_team_file: true, env, secret_env, auth } }),
    'teams/main.yml': 'roles: [{name: viewer, local: {users: }}, {name: owner, local: {users: ["no: 1"]}}]',
  });
  const web = await taskNamed(loadConfig(join(directory, 'deploy-ci.yml')), 'web');
  const text = templateAt(web, 'local/main-team.yml')
    .data.replace(/\{\{ printf "%q" \$(\w+)\.Data\.data\.(\w+) \}\}/g, '$1.$2')
    .replace(/\{\{ (with|end).*?\}\}/g, '');
  expect(parse(text).roles).toEqual([
    {
      name: 'owner',
      local: { users: ['web.local_user_name', 'bootstrap.username', 'no: 1'] },
      github: { orgs: ['acme'] },
      'bitbucket-cloud': { teams: ['a', 'b'] },
      cf: { spaces_with_any_role: ['o:s'], space_guids: ['g'] },
    },
  ]);
});
