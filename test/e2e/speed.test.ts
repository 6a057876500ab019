import { afterAll, beforeAll, expect, test } from 'vitest';
import { sleep } from '../../src/support/wait.js';
import { bootstrapRests, callWebhook, concourseApi } from './cluster/api.js';
import { scriptPipeline } from './cluster/concourse.js';
import { createRepository } from './cluster/git.js';
import { until } from './cluster/host.js';
import { figure, holdCluster, startCluster } from './cluster/index.js';

const RUNS = 3;
const PER_REPOSITORY = 25;
const TEAMS = ['apps', 'platform'];
const SCHEDULER_MS = 10_000;

let cluster;
let api;
const repositories = [];

const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];
const report = (name, values) =>
  figure(name, `${median(values).toFixed(1)} s (${values.map((value) => value.toFixed(1)).join(', ')})`);
const rest = () => until('the bootstrap to rest', () => bootstrapRests(api), 600);
const registered = async () =>
  (await api.allPipelines()).filter(({ team_name, archived }) => team_name !== 'main' && !archived).length;
const untilAllRegistered = () =>
  until('all pipelines', async () => (await registered()) === repositories.length * PER_REPOSITORY, 600, 500);

async function growTo(count) {
  while (repositories.length < count) {
    const name = `repo${repositories.length}`;
    const repository = await createRepository(name);
    const paths = Array.from({ length: PER_REPOSITORY }, (_, index) => `ci/${name}-${index}-pipeline.yml`);
    await repository.push(Object.fromEntries(paths.map((path) => [path, scriptPipeline('true')])));
    repositories.push(repository);
  }
  cluster.configure({
    pipelines: repositories.map(({ url }, index) => ({ repo: url, team: TEAMS[index % 2], webhook: true })),
  });
  const team = 'roles:\n- name: owner\n  local: {users: [admin]}\n';
  await cluster.repository.push(Object.fromEntries(TEAMS.map((name) => [`teams/${name}.yml`, team])));
}

/** Drops the database. Gives the seconds until each point of the refill. */
async function refill() {
  const started = Date.now() / 1000;
  const elapsed = () => Date.now() / 1000 - started;
  await cluster.sql('DROP DATABASE concourse WITH (FORCE)', 'postgres');
  await until('web', () => api.teams(), 180, 500);
  const points = { 'web serves': elapsed() };
  await until('a worker', async () => (await api.workers()).length > 0, 180, 500);
  points['a worker has joined'] = elapsed();
  await untilAllRegistered();
  const total = elapsed();
  await rest();
  for (const name of ['bootstrap', 'bootstrap2']) {
    const builds = (await api.jobs({ team_name: 'main', name })).map((job) => job.finished_build);
    expect(builds.filter(({ status }) => status !== 'succeeded')).toEqual([]);
    points[`${name} starts`] = Math.min(...builds.map((build) => build.start_time)) - started;
    points[`${name} ends`] = Math.max(...builds.map((build) => build.end_time)) - started;
  }
  expect((await api.teams()).map(({ name }) => name).sort()).toEqual(['main', ...TEAMS].sort());
  return { ...points, 'all pipelines are there': total };
}

async function reportRefills(label) {
  const runs = [];
  while (runs.length < RUNS) runs.push(await refill());
  const valuesOf = (point) => runs.map((points) => points[point]);
  for (const point of Object.keys(runs[0])) report(`${label}: database dropped, until ${point}`, valuesOf(point));
  return median(valuesOf('all pipelines are there'));
}

beforeAll(async () => {
  cluster = await startCluster({ bootstrap: true });
  await growTo(2);
  await cluster.deployCi('apply');
  api = await concourseApi(cluster);
  await untilAllRegistered();
});

afterAll(holdCluster);

test('a push with a webhook changes its pipeline', async () => {
  const [{ url }] = JSON.parse((await cluster.deployCi('pipelines', 'webhook', '--json')).stdout).webhooks;
  const ref = { team_name: TEAMS[0], name: 'repo0-0' };
  const seconds = [];
  for (let round = 0; round < RUNS; round++) {
    await rest();
    // Or each push would come at the same point of the scheduler's round.
    await sleep((round * SCHEDULER_MS) / RUNS);
    const started = Date.now();
    await repositories[0].push({ 'ci/repo0-0-pipeline.yml': scriptPipeline(`echo round${round}`) });
    expect(await callWebhook(url)).toBe(201);
    const hasChanged = async () => JSON.stringify(await api.pipelineConfig(ref)).includes(`round${round}`);
    await until('the change', hasChanged, 180, 250);
    seconds.push((Date.now() - started) / 1000);
  }
  report('push to changed pipeline', seconds);
  await rest();
});

test('an emptied database is refilled with 50 pipelines, and with 500', async () => {
  const few = await reportRefills('50 pipelines');
  await growTo(20);
  await api.checkResource({ team_name: 'main', name: 'bootstrap' }, 'config');
  await untilAllRegistered();
  await rest();
  const many = await reportRefills('500 pipelines');
  figure('500 pipelines against 50', `${(many / few).toFixed(1)} times`);
}, 1_800_000);
