import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { scriptPipeline } from './cluster/concourse.js';
import { createRepository } from './cluster/git.js';
import { until, WORK } from './cluster/host.js';
import { EXTERNAL_URL, figure, holdCluster, startCluster } from './cluster/index.js';

const MARK = 'planted7f3a';
const PLANTED = `${MARK} # " $HOME \${x} \\ : ' {{ end }}`;

const team = (owner) => `roles:\n- name: owner\n  local: {users: [${owner}]}\n`;
const trivial = scriptPipeline('true');
const pipelineFiles = (prefix, count) =>
  Object.fromEntries(Array.from({ length: count }, (_, index) => [`ci/${prefix}${index}-pipeline.yml`, trivial]));

let cluster;
let concourse;
let shop;
let tools;
let entries;

const registered = async () =>
  (await concourse.pipelines()).filter((pipeline) => pipeline.team_name !== 'main' && !pipeline.archived);
const pipelineNamed = async (name) => (await concourse.pipelines()).find((pipeline) => pipeline.name === name);
const lastBuild = async (job) => (await concourse.list('builds', '--job', `bootstrap2/${job}`))[0];

async function quiet() {
  const idle = async (pipeline) =>
    (await concourse.list('jobs', '--pipeline', pipeline)).every((job) => !job.next_build && job.finished_build);
  await until('the bootstrap to rest', async () => (await idle('bootstrap')) && idle('bootstrap2'));
}

/** The ended build of an entry's job that a change sets off. */
async function buildAfter(job, change) {
  await quiet();
  const before = await lastBuild(job);
  await change();
  const build = await until(`a new build of ${job}`, async () => {
    const last = await lastBuild(job);
    return last.id > before.id && last.end_time && last;
  });
  return { ...build, log: await concourse.buildLog(build.id) };
}

beforeAll(async () => {
  cluster = await startCluster({ bootstrap: true, branch: 'trunk', settings: { bootstrap: { check_every: '10s' } } });
  ({ concourse } = cluster);
  shop = await createRepository('shop');
  tools = await createRepository('tools', 'master');
  const reader = scriptPipeline(
    'echo "it is $DIRECT"; printf %s "$DIRECT|$THROUGH_VARS|$REGION" | od -An -tx1 | tr -d " \\n"; echo',
    {
      DIRECT: '((planted))',
      THROUGH_VARS: '((token))',
      REGION: '((region))',
    },
  );
  await shop.push({
    ...pipelineFiles('shop', 24),
    'ci/reader-pipeline.yml': reader,
    'ci/vars.yml': 'region: eu\ntoken: loses\n',
  });
  await tools.push(pipelineFiles('tool', 25));
  entries = [
    { repo: shop.url, team: 'apps', vars: { token: '((planted))' }, var_files: ['ci/vars.yml'] },
    { repo: tools.url, team: 'platform' },
  ];
  cluster.configure({ pipelines: entries });
  await cluster.repository.push({ 'teams/platform.yml': team('admin') });

  // As an install from the 2021 recipe has them: some fields only, with passwords that people chose.
  await cluster.vault.api('POST', 'sys/mounts/kv', { type: 'kv', options: { version: '2' } });
  await until(
    'the mount',
    async () => (await cluster.putSecret('pipelines/apps/planted', { value: PLANTED })).status === 200,
  );
  await cluster.putSecret('web', { local_user_name: 'admin', local_user_pass: PLANTED });
  await cluster.putSecret('db', { user: `ci "user'`, password: PLANTED, database: 'concourse' });
});

afterAll(holdCluster);

test('after init and apply, 2 teams and 50 pipelines from 2 repositories appear', async () => {
  const started = Date.now();
  expect((await cluster.attempt('plan')).code).toBe(2);
  const { stdout } = await cluster.deployCi('apply');
  expect(stdout).toContain(`Concourse is running at ${EXTERNAL_URL} with 2 workers.`);
  figure('apply to 50 pipelines', `${(Date.now() - started) / 1000} s`);
  expect(stdout).toContain('The bootstrap has registered 3 teams and 50 pipelines.');
  expect(await registered()).toHaveLength(50);
  expect((await concourse.teams()).map(({ name }) => name).sort()).toEqual(['apps', 'main', 'platform']);
  const pipelines = await registered();
  expect(pipelines.filter((pipeline) => pipeline.team_name === 'apps')).toHaveLength(25);
  expect(pipelines.filter((pipeline) => pipeline.paused || pipeline.public)).toEqual([]);
});

test('a build reads a ((var)) from Vault, intact', async () => {
  const build = await concourse.build('reader/run', 'apps');
  expect(build.status, build.log).toBe('succeeded');
  expect(build.log).toContain(Buffer.from(`${PLANTED}|${PLANTED}|eu`).toString('hex'));
  expect(build.log).toContain('it is ((redacted))');
});

test('a second apply changes nothing', async () => {
  const indexes = async () => (await cluster.nomad.api('jobs')).map(({ JobModifyIndex }) => JobModifyIndex);
  const before = await indexes();
  expect((await cluster.deployCi('plan')).stdout).toContain('No changes.');
  expect((await cluster.deployCi('apply')).stdout).toContain('No changes.');
  expect(await indexes()).toEqual(before);
  expect((await cluster.deployCi('teams', 'plan')).stdout).toContain('No changes.');
});

test('the bootstrap task stays under 100 MB', async () => {
  const [web] = await cluster.nomad.running('concourse-web');
  const megabytes =
    (Number(/VmHWM:\s*(\d+)/.exec(await cluster.exec(web, 'bootstrap', 'cat', '/proc/1/status'))[1]) * 1024) / 1e6;
  figure("the bootstrap task's peak memory", `${megabytes.toFixed(0)} MB`);
  expect(await cluster.exec(web, 'bootstrap', 'id', '-u')).not.toBe('0');
  expect(megabytes).toBeLessThan(100);
});

test('with the database emptied, all is back within 2 minutes', async () => {
  await quiet();
  const started = Date.now();
  await cluster.sql('DROP DATABASE concourse WITH (FORCE)', 'postgres');
  await until(
    '50 pipelines',
    async () => (await registered()).length === 50 && (await concourse.runningWorkers()).length === 2,
    400,
  );
  const seconds = (Date.now() - started) / 1000;
  figure('database dropped to workers, teams and 50 pipelines', `${seconds} s`);
  expect(await concourse.teams()).toHaveLength(3);
  expect.soft(seconds).toBeLessThan(120);
});

test('a broken file archives nothing, and holds up no other repository', async () => {
  const build = await buildAfter('apps-shop', async () => {
    await shop.push({
      'ci/shop0-pipeline.yml': 'jobs: [{name: run, plan: [{get: nothing}]}]',
      'ci/shop1-pipeline.yml': null,
    });
    await tools.push({ 'ci/added-pipeline.yml': trivial });
  });
  expect(build.status).not.toBe('succeeded');
  await until('the other repository', () => pipelineNamed('added'));
  expect(await registered()).toHaveLength(51);
});

test('a push archives a removed pipeline', async () => {
  const build = await buildAfter('apps-shop', () => shop.push({ 'ci/shop0-pipeline.yml': trivial }));
  expect(build.status, build.log).toBe('succeeded');
  await until('the archiving', async () => (await pipelineNamed('shop1')).archived);
  expect(await registered()).toHaveLength(50);
});

test('a push adds a team and a repository, with paused and exposed instances', async () => {
  const data = await createRepository('data');
  await data.push({ 'etl.yml': scriptPipeline('echo ((stage))') });
  await shop.push({ 'other/shop2-pipeline.yml': scriptPipeline('echo thief') });
  const instances = [{ stage: 'test' }, { stage: 'live' }];
  cluster.configure({
    pipelines: [
      ...entries,
      { repo: data.url, team: 'data', files: '*.yml', instances, paused: true, exposed: true },
      { repo: shop.url, team: 'apps', files: 'other/*.yml', id: 'rival' },
    ],
  });
  expect((await cluster.attempt('generate', '--check')).code).toBe(0);
  await cluster.repository.push({
    'teams/data.yml': team('dana'),
    'teams/platform.yml': null,
    'teams/main.yml': team('intruder'),
  });
  const shown = async () => (await registered()).filter((pipeline) => pipeline.team_name === 'data' && pipeline.public);
  await until('the instances', async () => (await shown()).length === 2, 300);
  expect((await shown()).map((pipeline) => [pipeline.instance_vars.stage, pipeline.paused]).sort()).toEqual([
    ['live', true],
    ['test', true],
  ]);
  expect(await concourse.fly('get-pipeline', '--team', 'data', '--pipeline', 'etl/stage:live')).toContain('echo live');
});

test('a team that left git is reported and kept, and main is never touched', async () => {
  const teams = await concourse.teams();
  expect(teams.map(({ name }) => name)).toContain('platform');
  expect(teams.find(({ name }) => name === 'main').auth.owner.users.sort()).toEqual([
    'local:admin',
    'local:bootstrap-robot',
  ]);
  expect(await concourse.buildLog((await lastBuild('start')).id)).toContain(
    'The team platform is in Concourse but not in teams/',
  );
});

test("a second entry cannot take another's pipeline", async () => {
  await quiet();
  expect(await concourse.buildLog((await lastBuild('rival')).id)).toContain(
    'apps/shop2 already comes from the entry apps-shop',
  );
  expect(await concourse.fly('get-pipeline', '--team', 'apps', '--pipeline', 'shop2')).not.toContain('thief');
});

test("removing the first of a repository's two entries leaves the second one its job and its pipelines", async () => {
  const twice = await createRepository('twice');
  await twice.push({ 'a/first.yml': trivial, 'b/second.yml': trivial });
  const [first, second] = ['a/*.yml', 'b/*.yml'].map((files) => ({ repo: twice.url, team: 'apps', files }));
  const push = (...more) => {
    cluster.configure({ pipelines: [...entries, ...more] });
    return cluster.repository.push();
  };
  await push(first, second);
  await until('both pipelines', async () => (await pipelineNamed('first')) && pipelineNamed('second'), 300);
  await quiet();
  const { parent_job_id } = await pipelineNamed('second');
  await push(second);
  await until('the archiving', async () => (await pipelineNamed('first')).archived, 300);
  await quiet();
  const job = (await concourse.list('jobs', '--pipeline', 'bootstrap2')).find(({ name }) => name === 'apps-twice');
  expect([job.id, job.finished_build.status]).toEqual([parent_job_id, 'succeeded']);
  expect(await pipelineNamed('second')).toMatchObject({ archived: false, paused: false, parent_job_id });
});

test('no secret shows in a generated file, a plan, a log or a stored pipeline', async () => {
  const filesIn = (directory, wanted) =>
    readdirSync(directory, { recursive: true })
      .map((path) => join(directory, path))
      .filter((path) => wanted.test(path) && statSync(path).isFile())
      .map((path) => readFileSync(path, 'utf8'));
  const texts = {
    repository: filesIn(cluster.repository.directory, /./),
    command: cluster.transcript,
    taskLogs: filesIn(join(WORK, 'nomad'), /alloc\/logs\/.*std(out|err)\.\d+$/),
    agentLogs: filesIn(join(WORK, 'logs'), /./),
    jobs: [JSON.stringify(await cluster.nomad.api('job/concourse-web'))],
    buildLogs: [],
    pipelines: [],
  };
  for (const { id } of await concourse.list('builds', '--all-teams'))
    texts.buildLogs.push(await concourse.buildLog(id));
  for (const [team, name] of [
    ['apps', 'reader'],
    ['main', 'bootstrap'],
    ['main', 'bootstrap2'],
  ]) {
    texts.pipelines.push(await concourse.fly('get-pipeline', '--team', team, '--pipeline', name));
  }
  const secrets = [
    MARK,
    (await cluster.secret('bootstrap')).password,
    (await cluster.secret('db-root')).root_password,
    (await cluster.secret('web')).encryption_key,
  ];
  for (const [place, found] of Object.entries(texts)) {
    expect(found.length, place).toBeGreaterThan(0);
    expect(
      secrets.filter((secret) => found.some((text) => text.includes(secret))),
      place,
    ).toEqual([]);
  }
});

test('phase 1 is set again when it is missing', async () => {
  await concourse.fly('destroy-pipeline', '--non-interactive', '--pipeline', 'bootstrap');
  await until('phase 1', async () => (await pipelineNamed('bootstrap'))?.paused === false, 30);
});

test('a hand-written phase 2 is set, and its job `start` runs', async () => {
  cluster.configure({ bootstrap: { pipeline: 'ci/custom.yml' } });
  await cluster.repository.push({ 'ci/custom.yml': scriptPipeline('echo by hand').replace('"run"', '"start"') });
  await cluster.deployCi('apply', '--yes');
  await until('the new phase 2', async () =>
    (await concourse.fly('get-pipeline', '--pipeline', 'bootstrap2')).includes('by hand'),
  );
  await concourse.fly('destroy-pipeline', '--non-interactive', '--pipeline', 'bootstrap2');
  const build = await until('start', async () => (await lastBuild('start'))?.end_time && lastBuild('start'));
  expect(await concourse.buildLog(build.id)).toContain('by hand');
  expect(build.status).toBe('succeeded');
});
