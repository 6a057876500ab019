import { existsSync, mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { deployCi, writeFiles } from '../support/cli.js';
import { merged } from '../support/config.js';
import { scriptPipeline, startLoadBalancer } from './cluster/concourse.js';
import { run, SITE, WORK } from './cluster/host.js';
import { holdCluster, POOL, startCluster } from './cluster/index.js';

const DESTROY_ALL = ['destroy', '--yes', '--delete-secrets', '--delete-database'];
const STAGING = {
  name: 'staging',
  concourse: { external_url: `http://${SITE}:81` },
  web: { port: 8181, tsa_port: 2223 },
};

/** The rights that docs/reference/cli.md asks for, without those that only the guards need. */
const DEPLOYER = `
  namespace "default" { capabilities = ["submit-job", "read-job", "list-jobs", "read-logs"] }
  host_volume "*" { policy = "write" }
  agent { policy = "read" }`;

let cluster;

/** Runs a command on a copy of the first install's config with these changes. */
function second(changes, args, env = {}) {
  const first = parse(readFileSync(join(cluster.repository.directory, 'deploy-ci.yml'), 'utf8'));
  const cwd = writeFiles(join(WORK, 'second'), { 'deploy-ci.yml': stringify(merged(first, changes)) });
  return deployCi(args, { cwd, env: { ...cluster.env, ...env } });
}

beforeAll(async () => {
  cluster = await startCluster({ clients: 0 });
  const volumes = ['staging-db', 'drill-db'];
  for (const volume of volumes) mkdirSync(`/srv/nomad/${volume}`, { recursive: true });
  await cluster.nomad.addClient({
    volume: 'concourse-db',
    settings: `client {\n${volumes.map((name) => `host_volume "${name}" { path = "/srv/nomad/${name}" }\n`).join('')}}`,
  });
  await cluster.nomad.api('namespace/other', { Name: 'other' });
  // A job of the site's own, with no meta, which never runs.
  const TaskGroups = [
    { Name: 'shop', Count: 0, Tasks: [{ Name: 'shop', Driver: 'docker', Config: { image: 'busybox' } }] },
  ];
  await cluster.nomad.api('jobs', { Job: { ID: 'shop-web', Namespace: 'other', TaskGroups } });
  startLoadBalancer(cluster.nomad, 'staging-web', 81);
  startLoadBalancer(cluster.nomad, 'drill-web', 82);
  await cluster.deployCi('apply');
});

afterAll(holdCluster);

test.each([
  ['its name in another namespace', { nomad: { namespace: 'other' } }, 'belongs to the install "concourse"'],
  ['its prefix', { ...STAGING, vault: { prefix: 'concourse' } }, 'belongs to the install "concourse"'],
  [
    'its volume',
    { ...STAGING, database: { volume: 'concourse-db' } },
    'contains the database of the install "concourse"',
  ],
  [
    'its volume from another namespace',
    { ...STAGING, nomad: { namespace: 'other' }, database: { volume: 'concourse-db' } },
    'contains the database of',
  ],
])("a second install cannot have the first one's: %s", async (_, changes, message) => {
  for (const command of [['apply', '--yes'], DESTROY_ALL])
    expect(await second(changes, command)).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
});

test('a token with only the rights to deploy makes a second install, and is told what is unguarded', async () => {
  await cluster.nomad.api('acl/policy/deployer', { Name: 'deployer', Rules: DEPLOYER });
  const { SecretID } = await cluster.nomad.api('acl/token', { Type: 'client', Policies: ['deployer'] });
  const limited = { NOMAD_TOKEN: SecretID };
  const { code, stdout, stderr } = await second(STAGING, ['apply'], limited);
  expect([code, stdout], stderr).toEqual([0, expect.stringContaining('with 1 worker')]);
  expect(stderr).toContain('is not allowed to use the Nomad variable nomad/jobs/staging-install/lock');

  const changed = { ...STAGING, workers: { default: { env: { ROUND: 'second' } } } };
  const update = await second(changed, ['apply', '--yes'], limited);
  expect([update.code, (await second(changed, ['plan'], limited)).code], update.stderr).toEqual([0, 0]);
});

test('one is destroyed with both flags while the other passes a build', async () => {
  const secrets = await cluster.secret('web');
  await cluster.concourse.setPipeline('slow', scriptPipeline('echo begun; sleep 30'));
  const build = await cluster.concourse.startBuild('slow/run');
  await build.shows('begun');
  const { code, stderr } = await second(STAGING, DESTROY_ALL);
  expect(code, stderr).toBe(0);
  expect(['staging-db', 'concourse-db'].map((volume) => existsSync(`/srv/nomad/${volume}/pgdata`))).toEqual([
    false,
    true,
  ]);
  expect((await cluster.vault.api('LIST', 'kv/metadata')).data.keys).toEqual(['concourse/']);
  expect((await cluster.nomad.api('vars')).map(({ Path }) => Path)).toEqual(['nomad/jobs/concourse-install']);
  expect([(await build.finished()).status, await cluster.secret('web'), (await cluster.attempt('plan')).code]).toEqual([
    'succeeded',
    secrets,
    0,
  ]);
});

test("the backup guide's restore drill shows the data, and leaves the running install untouched", async () => {
  const [key, archive] = ['backup.key', 'drill.tar'].map((name) => join(WORK, name));
  await cluster.putSecret('pipelines/main/word', { value: 'sesame' });
  await cluster.deployCi('backup', '--new-identity', key);
  await cluster.deployCi('backup', archive, '--identity', key);
  const secrets = await cluster.secret('web');

  const guide = readFileSync(new URL('../../docs/guides/backup.md', import.meta.url), 'utf8');
  const [, example] = /## A restore drill[\s\S]*?```yaml\n([\s\S]*?) *```/.exec(guide);
  const { image, nomad, vault } = parse(readFileSync(join(cluster.repository.directory, 'deploy-ci.yml'), 'utf8'));
  const site = { image, nomad, vault, concourse: { external_url: `http://${SITE}:82` }, web: { port: 8182 } };
  const config = merged(merged(parse(example), site), { workers: { default: POOL } });
  const cwd = writeFiles(join(WORK, 'drill'), { 'deploy-ci.yml': stringify(config) });
  async function drill(...args) {
    const { code, stdout, stderr } = await deployCi(args, { cwd, env: cluster.env });
    expect(code, stdout + stderr).toBe(0);
    return stdout + stderr;
  }
  const fly = async (...args) => JSON.parse(await run('fly', ['-t', 'drill', ...args, '--json'], { env: cluster.env }));

  await drill('generate');
  expect(await drill('restore', archive, '--identity', key, '--paused', '--yes')).toMatch(/^Install: +drill /m);
  await drill('login');
  expect(await fly('pipelines', '--all')).toMatchObject([{ name: 'slow', paused: true }]);
  expect(await fly('builds', '--all-teams')).toMatchObject([{ pipeline_name: 'slow', status: 'succeeded' }]);
  expect((await cluster.vault.api('GET', 'kv/data/drill/pipelines/main/word')).data.data).toEqual({ value: 'sesame' });
  expect(await drill('doctor', '--smoke')).toMatch(/^pass +smoke:default/m);
  await drill(...DESTROY_ALL);

  expect([await cluster.secret('web'), (await cluster.attempt('plan')).code]).toEqual([secrets, 0]);
  expect(await cluster.concourse.pipelines()).toMatchObject([{ name: 'slow', paused: false }]);
});
