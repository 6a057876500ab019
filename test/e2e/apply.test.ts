import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { parse } from 'yaml';
import { CLI, deployCi, start, writeFiles } from '../support/cli.js';
import { scriptPipeline } from './cluster/concourse.js';
import { docker, run, until, WORK } from './cluster/host.js';
import { holdCluster, POOL, startCluster } from './cluster/index.js';

const AWKWARD = [
  '${NOMAD_TASK_DIR} $${a} $$${b} %{ if x } %%{c} {{ env "HOME" }} {{{',
  `# " ' \\ \\n \`id\` $(id) ; <&>`,
  'two\nlines\nEOT\n',
  ' é e\u0301 😀 \t\r\u2028 ',
  'plain $HOME "quoted" \\ # %{x} {{ y }}',
];

let cluster;
let nomad;

const inRepository = (path) => join(cluster.repository.directory, path);
const jobIds = async () => (await nomad.api('jobs')).map(({ ID }) => ID);
const startApply = () =>
  start(process.execPath, [CLI, 'apply', '--yes'], { cwd: cluster.repository.directory, env: cluster.env });

beforeAll(async () => {
  cluster = await startCluster({ clients: 0 });
  ({ nomad } = cluster);
  await nomad.addClient();
});

afterAll(holdCluster);

test("the generated files suit Nomad's own tools", async () => {
  await run('nomad', ['fmt', '-check', '-recursive', cluster.repository.directory]);
  for (const job of ['db', 'web', 'worker-default']) {
    expect(await nomad.cli('job', 'validate', inRepository(`jobs/${job}.nomad.hcl`))).toBe('Job validation successful');
  }
});

test('a job that is not ours is refused, before anything changes', async () => {
  const foreign = readFileSync(inRepository('jobs/db.nomad.hcl'), 'utf8').replace('deploy_ci_install', 'other');
  writeFiles(WORK, { 'foreign.hcl': foreign });
  await nomad.cli('job', 'run', '-detach', join(WORK, 'foreign.hcl'));
  const { code, stderr } = await cluster.attempt('apply', '--yes');
  expect([code, stderr]).toEqual([
    1,
    expect.stringContaining('Nomad has a job "concourse-db" that this install did not create'),
  ]);
  expect((await cluster.vault.api('GET', 'sys/mounts')).data).not.toHaveProperty('kv/');
  await cluster.deployCi('destroy', '--yes');
  expect(await jobIds()).toEqual(['concourse-db']);
  await nomad.cli('job', 'stop', '-purge', '-detach', 'concourse-db');
});

test('jobs for another Nomad are refused', async () => {
  cluster.configure({ nomad: { version: '1.10' } });
  expect((await cluster.attempt('plan')).stderr).toContain('the jobs are written for Nomad 1.10');
  cluster.configure({ nomad: { version: '1.6.5' } });
});

test('plan shows placement failures, and what follows from Nomad having no node identity', async () => {
  const { code, stdout } = await cluster.attempt('plan');
  expect(code).toBe(2);
  expect(stdout).toContain(
    'Nomad cannot place all of concourse-db: 1 node ruled out by: missing compatible host volumes',
  );
  expect(stdout).toContain('Nomad 1.6.5 cannot give each node its own identity');
});

test('an apply that is killed after each step in turn completes', async () => {
  let kills = 0;
  for (; (await cluster.attempt('plan')).code === 2; kills++) {
    const { child, done } = startApply();
    child.stderr.on('data', (text) => /^created /m.test(text) && child.kill('SIGKILL'));
    await done;
    expect(kills).toBeLessThan(30);
  }
  expect(kills).toBeGreaterThan(5);
  expect((await cluster.attempt('apply')).stderr).toContain('Nomad cannot place concourse-db');
  await nomad.addClient({ volume: 'concourse-db' });
  expect((await cluster.deployCi('apply')).stdout).toContain('with 2 workers');
});

test('the Nomad half needs no way into Vault', async () => {
  const { stdout } = await deployCi(['apply', '--only', 'nomad'], {
    cwd: cluster.repository.directory,
    env: { ...nomad.env, VAULT_TOKEN: 'none' },
  });
  expect(stdout).toContain('The tasks are running. Whether the workers have joined was not checked');
});

test('login keeps the other targets', async () => {
  const other = { api: 'https://other.example.com', team: 'x', token: { type: 'bearer', value: 'kept' } };
  writeFiles(WORK, { '.flyrc': JSON.stringify({ targets: { other } }) });
  await cluster.deployCi('login');
  expect(await run('fly', ['-t', 'concourse', 'status'], { env: cluster.env })).toContain('logged in successfully');
  expect(parse(readFileSync(join(WORK, '.flyrc'), 'utf8')).targets.other).toEqual(other);
});

test("plan shows Nomad's diff, and two applies at once both succeed, with any text intact", async () => {
  const env = Object.fromEntries(AWKWARD.map((text, index) => [`TEXT_${index}`, text]));
  cluster.configure({
    web: { env: { ...env, CONCOURSE_LOG_LEVEL: 'error' }, config: { labels: { note: AWKWARD[1] } } },
    workers: {
      extra: { ...POOL, tags: ['big ${x}'], constraints: [{ attribute: '${node.unique.name}', value: 'node1' }] },
    },
  });
  const { stdout } = await cluster.attempt('plan');
  expect(stdout).toContain('+ Env[CONCOURSE_LOG_LEVEL]: "error"');
  expect(stdout).toContain('+ job concourse-worker-extra');
  expect((await cluster.attempt('apply')).stderr).toContain('Add --yes');
  const results = await Promise.all([startApply().done, startApply().done]);
  expect(results.map(({ code, stderr }) => (code === 0 ? 0 : stderr))).toEqual([0, 0]);

  const [web] = await nomad.running('concourse-web');
  const [{ Config }] = JSON.parse(await docker('inspect', `web-${web.ID}`));
  expect(Config.Env).toEqual(expect.arrayContaining(Object.entries(env).map(([name, text]) => `${name}=${text}`)));
  expect(Config.Labels.note).toBe(AWKWARD[1]);
  expect((await cluster.concourse.workers()).flatMap(({ tags }) => tags ?? [])).toEqual(['big ${x}']);
});

test("a failing task's events and last log lines are shown", async () => {
  cluster.configure({ workers: { extra: { env: { CONCOURSE_RESOURCE_TYPES: '/nonsense' } } } });
  const { code, stderr } = await cluster.attempt('apply', '--yes');
  expect(code, stderr).toBe(1);
  expect(stderr).toContain('Task worker of concourse-worker-extra on node1');
  expect(stderr).toMatch(/Terminated: Exit Code: 1[\s\S]*Last lines of stderr:[\s\S]*nonsense/);
});

test("it was the stand-in that failed, so the pool's only worker still runs", async () => {
  const extra = (await cluster.concourse.workers()).filter(({ name }) => name.includes('-extra-'));
  expect(extra).toMatchObject([{ state: 'running', name: expect.stringMatching(/^node1-extra-/) }]);
});

test('a pool that left the config is stopped, and its files and policies go', async () => {
  cluster.configure({ workers: { extra: undefined } });
  await cluster.deployCi('apply', '--yes');
  expect(await jobIds()).toEqual(['concourse-db', 'concourse-web', 'concourse-worker-default']);
  expect((await cluster.vault.api('LIST', 'sys/policies/acl')).data.keys.join()).not.toContain('extra');
  expect(existsSync(inRepository('jobs/worker-extra.nomad.hcl'))).toBe(false);
});

test('destroy keeps the secrets and the database, so apply brings all back', async () => {
  await cluster.concourse.setPipeline('kept', scriptPipeline('true'));
  const secrets = await cluster.secret('web');
  expect((await cluster.attempt('destroy')).code).toBe(1);
  await cluster.deployCi('destroy', '--yes');
  expect(await jobIds()).toEqual([]);
  await cluster.deployCi('apply');
  expect(await cluster.secret('web')).toEqual(secrets);
  expect((await cluster.concourse.build('kept/run')).status).toBe('succeeded');
});

test('destroy erases them when told to, but not the vars of teams', async () => {
  await cluster.putSecret('pipelines/main/word', { value: 'sesame' });
  expect(existsSync('/srv/nomad/concourse-db/pgdata')).toBe(true);
  await cluster.deployCi('destroy', '--yes', '--delete-secrets', '--delete-database');
  expect(existsSync('/srv/nomad/concourse-db/pgdata')).toBe(false);
  expect((await cluster.vault.api('LIST', 'kv/metadata/concourse')).data.keys).toEqual(['pipelines/']);
  await until('the last container to go', async () => (await docker('ps', '--quiet')) === '');
});
