import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { parseConfig } from '../../src/config/load.js';
import { alertRules } from '../../src/generate/monitoring/alerts.js';
import { writeFiles } from '../support/cli.js';
import { scriptPipeline } from './cluster/concourse.js';
import { until, WORK } from './cluster/host.js';
import { figure, holdCluster, POOL, startCluster } from './cluster/index.js';
import { startAutoscaler, startPrometheus } from './cluster/monitoring.js';

const JOB = 'concourse-workers-default';
const BURST = 20;
const ON_NODE_1 = [{ attribute: '${node.unique.name}', value: 'node1' }];
const RECIPIENT = `age1${'q'.repeat(58)}`;

let cluster;
let concourse;
let nomad;
let query;

const read = (path) => readFileSync(join(cluster.repository.directory, path), 'utf8');
const poolStatus = async (name) =>
  JSON.parse((await cluster.attempt('status', '--json')).stdout).pools.find((pool) => pool.name === name);
const countOf = async (job) => (await nomad.api(`job/${job}`)).TaskGroups[0].Count;
const workersOf = async (pool) => (await concourse.runningWorkers()).filter(({ name }) => name.includes(`-${pool}-`));
const alerted = (name) => until(name, async () => (await query(`ALERTS{alertname="Concourse${name}"}`)).length > 0);
const trigger = async (job, times, team = 'main') => {
  for (let count = 0; count < times; count++) await concourse.fly('trigger-job', '--team', team, '--job', job);
};
const abortAll = async (...filter) => {
  for (const { id } of await concourse.list('builds', ...filter))
    await concourse.fly('abort-build', '--build', String(id));
};
const endedBuilds = (job) =>
  until(
    `the builds of ${job} to end`,
    async () => {
      const builds = await concourse.list('builds', '--job', job, '--count', '100');
      return builds.every(({ end_time }) => end_time) && builds;
    },
    400,
    3000,
  );

beforeAll(async () => {
  const settings = {
    web: { gc: { interval: '10s' }, metrics: { port: 9391, hosts: ['10.231.0.11', '10.231.0.12', '10.231.0.13'] } },
    // Houdini enforces no limit, so the burst can go past this one.
    workers: { default: { count: { min: 1, max: 3, scale_in_after: '30s' }, max_containers: 4 } },
    backup: { schedule: '30 2 * * *', recipients: [RECIPIENT] },
  };
  const serverSettings = 'telemetry {\n prometheus_metrics = true\n collection_interval = "5s"\n}';
  cluster = await startCluster({ settings, clients: 3, agents: { serverSettings } });
  ({ concourse, nomad } = cluster);
  // This install has one web node, so the rule of one that should have two must fire.
  const config = parseConfig(read('deploy-ci.yml'));
  const rules = alertRules({ ...config, web: { ...config.web, count: 2 } }).filter(({ alert }) =>
    /Missing/.test(alert),
  );
  writeFiles(WORK, { 'two-webs.yml': stringify({ groups: [{ name: 'two-webs', rules }] }) });
  query = await startPrometheus(cluster, [`${WORK}/two-webs.yml`]);
  await alerted('Down');
  await cluster.deployCi('apply');
  await startAutoscaler(cluster);
  await concourse.setPipeline('burst', scriptPipeline('sleep 45'));
  await until("the pool's metrics", async () => (await query('concourse_workers_tasks')).length > 0);
});

afterAll(holdCluster);

test('a burst grows the pool to 3, it returns to 1, and no build errors', async () => {
  expect((await workersOf('default')).length).toBe(1);
  const began = Date.now();
  await trigger('burst/run', BURST);
  await until('three workers', async () => (await workersOf('default')).length === 3);
  const seconds = () => Math.round((Date.now() - began) / 1000);
  figure(`from the first of ${BURST} builds until 3 workers run`, `${seconds()} s`);
  const busy = await poolStatus('default');
  expect(busy).toMatchObject({ count: 3, min: 1, max: 3, workers: 3, max_tasks: 12, problems: [] });
  expect([busy.tasks > 0, busy.waiting_steps > 0]).toEqual([true, true]);
  expect((await cluster.attempt('plan')).stdout).toContain('No changes.');

  const builds = await endedBuilds('burst/run');
  figure('until the last build has ended', `${seconds()} s`);
  expect(builds.map(({ status }) => status)).toEqual(Array(BURST).fill('succeeded'));
  await until('one worker', async () => (await concourse.workers()).length === 1, 300);
  figure('until one worker is left', `${seconds()} s`);
  // The burst's containers stay for a while, and no node has the backups' volume yet.
  const { problems } = JSON.parse((await cluster.attempt('status', '--json')).stdout);
  expect([await countOf(JOB), problems.filter((text) => !/ containers$|^backup/.test(text))]).toEqual([1, []]);
});

test('every query of the dashboard returns data', async () => {
  const queries = JSON.parse(read('monitoring/dashboard.json')).panels.flatMap(({ targets }) => targets);
  expect(queries.length).toBeGreaterThan(15);
  const hasData = async ({ expr }) => (await query(expr)).some(({ value }) => Number.isFinite(Number(value[1])));
  const answers = await Promise.all(queries.map(hasData));
  expect(queries.filter((_, index) => !answers[index])).toEqual([]);
});

test('a worker that the Autoscaler scales in finishes its builds', async () => {
  await concourse.setPipeline('long', scriptPipeline('echo begun; sleep 130'));
  await concourse.setPipeline('full', scriptPipeline('sleep 600'));
  // The first worker fills up, so that the long build gets the second, which is the one that Nomad stops.
  await trigger('full/run', 4);
  await until('a full worker', async () => (await workersOf('default'))[0].active_tasks === 4);
  const build = await concourse.startBuild('long/run');
  await build.shows('begun');
  await abortAll('--job', 'full/run');
  const retiring = async () => (await concourse.workers()).find(({ state }) => state === 'retiring');
  expect(await until('the scale-in', retiring)).toMatchObject({ active_tasks: 1 });
  expect([await countOf(JOB), (await build.finished()).status]).toEqual([1, 'succeeded']);
});

test("a team's tagged steps grow only its own pool, which lacks nodes for its max and still shrinks", async () => {
  await concourse.fly('set-team', '--non-interactive', '--team-name', 'data', '--local-user', 'admin');
  const gpu = {
    ...POOL,
    team: 'data',
    tags: ['big.gpu', 'fast'],
    count: { max: 3, scale_in_after: '20s' },
    constraints: [{ ...ON_NODE_1[0], operator: '!=' }],
  };
  cluster.configure({ workers: { gpu } });
  await cluster.deployCi('apply', '--yes');
  await concourse.setPipeline('train', scriptPipeline('sleep 600', {}, { tags: ['fast', 'big.gpu'] }), 'data');
  await trigger('train/run', 10, 'data');
  const full = async () => (await poolStatus('gpu')).tasks === 8 && (await countOf('concourse-workers-gpu')) === 3;
  await until('two full workers', full);
  expect(await poolStatus('gpu')).toMatchObject({ workers: 2, waiting_steps: 2 });
  expect(await poolStatus('default')).toMatchObject({ count: 1, waiting_steps: 0 });
  await abortAll('--team', 'data');
  await until('the pool to shrink', async () => (await countOf('concourse-workers-gpu')) === 1);
});

test('every alert fires when its cause is there', async () => {
  cluster.configure({ workers: { gpu: undefined, default: { env: { CONCOURSE_EPHEMERAL: 'false' } } } });
  await cluster.deployCi('apply', '--yes');
  const [worker] = await nomad.running(JOB);
  // Not `docker pause`: a frozen process would outlive the cluster.
  const stop = 'for name in /proc/[0-9]*/comm; do [[ $(<$name) != concourse ]] || kill -STOP ${name//[^0-9]/}; done';
  await cluster.exec(worker, 'worker', 'bash', '-c', stop);

  await nomad.addClient({ settings: 'client {\n host_volume "concourse-backups" {\n path = "/srv"\n }\n}' });
  await cluster.sql(`ALTER ROLE ${(await cluster.secret('db')).user} NOLOGIN`);
  await nomad.api('job/concourse-backup/periodic/force', {});
  await alerted('BackupFailed');
  await cluster.sql(`ALTER ROLE ${(await cluster.secret('db')).user} LOGIN`);

  await alerted('WorkersStalled');
  await alerted('NoWorkers');
  await trigger('burst/run', 15);
  await alerted('BuildsErroring');

  const fired = await query('count by (alertname) (last_over_time(ALERTS[1h]))');
  const rules = parse(read('monitoring/alerts.yml')).groups[0].rules.map(({ alert }) => alert);
  expect(fired.map(({ metric }) => metric.alertname).sort()).toEqual([...rules, 'ConcourseWebMissing'].sort());
});
