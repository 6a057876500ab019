import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { writeFiles } from '../support/cli.js';
import { scriptPipeline } from './cluster/concourse.js';
import { docker, run, until, WORK } from './cluster/host.js';
import { holdCluster, POOL, startCluster } from './cluster/index.js';

const TEAM_POOL = 'concourse-worker-data';
const VOLUME = 'concourse-data-work';

let cluster;
let concourse;
let nomad;
let firstApply;

const webs = () => nomad.running('concourse-web');
const teamWorker = async () => (await concourse.runningWorkers()).find(({ team }) => team === 'data');
const addressOf = ({ NodeID }) => nomad.clients.find(({ id }) => id === NodeID).address;
const instances = async (service) =>
  (await nomad.api(`service/${service}`)).map(({ Address, Port }) => `http://${Address}:${Port}`);
const bothAnswer = () =>
  until('both web nodes', async () => {
    const replies = await Promise.all((await instances('concourse-web')).map((url) => fetch(`${url}/api/v1/teams`)));
    return replies.filter(({ ok }) => ok).length === 2;
  });

beforeAll(async () => {
  cluster = await startCluster({
    clients: 1,
    bootstrap: true,
    settings: {
      web: {
        count: 2,
        metrics: { enabled: true },
        gc: { interval: '10s' },
        placement: { strategies: ['limit-active-tasks'], max_tasks: 2 },
      },
      // Both pools are on the second node, and only there.
      workers: {
        default: { constraints: [{ attribute: '${node.unique.name}', value: 'node2' }] },
        data: { ...POOL, team: 'data', work_volume: VOLUME },
      },
    },
  });
  ({ concourse, nomad } = cluster);
  await run('mkdir', ['-p', `/srv/nomad/${VOLUME}`]);
  await nomad.addClient({
    settings: readFileSync(join(cluster.repository.directory, 'agent/worker-data-client.hcl'), 'utf8'),
  });
  await cluster.repository.push();
  firstApply = await cluster.deployCi('apply');
  await bothAnswer();
});

afterAll(holdCluster);

test('only one of the two bootstrap tasks acts, and phase 2 is set', async () => {
  await until('phase 2', async () => (await concourse.pipelines()).some(({ name }) => name === 'bootstrap2'), 400);
  const all = (await webs()).sort((a, b) => a.Name.localeCompare(b.Name));
  const [first, second] = await Promise.all(
    all.map(({ ID }) => nomad.cli('alloc', 'logs', '-stderr', ID, 'bootstrap')),
  );
  expect(first).toContain('set the pipeline bootstrap');
  expect(second).toMatch(/^standing by[^\n]*$/);
});

test("a team's pool does not hold up `apply`, and joins once the team exists", async () => {
  expect(firstApply.stdout).toContain(`The workers of ${TEAM_POOL} will join once the team data exists`);
  await cluster.repository.push({ 'teams/data.yml': 'roles: [{name: owner, local: {users: [admin]}}]\n' });
  await cluster.deployCi('teams', 'apply', '--yes');
  await until("the team's worker", teamWorker);
  expect((await cluster.deployCi('apply')).stdout).toContain('with 2 workers');
});

test('a build passes through each web node, with one token, on a worker that only one of them holds', async () => {
  await concourse.setPipeline('hello', scriptPipeline('echo hello from the task'));
  const flyrc = readFileSync(join(WORK, '.flyrc'), 'utf8');
  const urls = await instances('concourse-web');
  expect(new Set(urls.map((url) => new URL(url).hostname)).size).toBe(2);
  for (const url of urls) {
    writeFiles(WORK, { 'direct/.flyrc': flyrc.replace(/api: .*/, `api: ${url}`) });
    const fly = (...args) => run('fly', ['--target', 'concourse', ...args], { env: { HOME: join(WORK, 'direct') } });
    expect(await fly('trigger-job', '--job', 'hello/run', '--watch')).toMatch(/hello from the task[\s\S]*succeeded/);
  }
  const peers = (await webs()).map(addressOf);
  for (const { addr } of await concourse.workers()) expect(peers).toContain(addr.split(':')[0]);
});

test("a team's key is refused as a global worker", async () => {
  const [allocation] = await nomad.running(TEAM_POOL);
  // A second worker in the team's own container, with its key, that names no team.
  const ports = ['BIND', 'DEBUG_BIND', 'BAGGAGECLAIM_BIND', 'BAGGAGECLAIM_DEBUG_BIND', 'HEALTHCHECK_BIND'];
  const settings = [
    ...ports.map((name, index) => `CONCOURSE_${name}_PORT=${9000 + index}`),
    'CONCOURSE_NAME=everyones',
    'CONCOURSE_WORK_DIR=/tmp/second',
    'CONCOURSE_BAGGAGECLAIM_DRIVER=naive',
  ];
  const worker = `env -u CONCOURSE_TEAM ${settings.join(' ')} timeout 60 /usr/local/concourse/bin/concourse worker`;
  const output = await cluster.exec(allocation, 'worker', 'bash', '-c', `${worker} 2>&1; echo "exit $?"`);
  expect(output).toMatch(/exit 1$/);
  const logs = await Promise.all((await webs()).map(({ ID }) => nomad.cli('alloc', 'logs', ID, 'web')));
  expect(output + logs.join()).toContain('key is authorized for team data, but worker is global');
  expect((await concourse.workers()).map(({ name }) => name)).not.toContain('everyones');
});

test('each web node serves every metric that the alert rules use', async () => {
  const rules = readFileSync(join(cluster.repository.directory, 'monitoring/alerts.yml'), 'utf8');
  const urls = await instances('concourse-metrics');
  expect(urls).toHaveLength(2);
  // One more than max_tasks, so that a step waits.
  await concourse.setPipeline('waits', scriptPipeline('sleep 300'));
  const builds = [];
  for (let count = 0; count < 3; count++) builds.push(await concourse.startBuild('waits/run'));
  await until('every metric', async () => {
    const served = (await Promise.all(urls.map(async (url) => (await fetch(`${url}/metrics`)).text()))).join('\n');
    for (const metric of rules.match(/concourse_\w+/g)) expect(served).toMatch(new RegExp(`^${metric}[{ ]`, 'm'));
    return true;
  });
  for (const { id } of builds) await concourse.fly('abort-build', '--build', String(id));
  for (const build of builds) await build.finished();
});

test('a build passes although each web node in turn is killed during it', async () => {
  // So both the node that follows the build and the one that holds its worker's tunnel are lost.
  const [worker] = await nomad.running('concourse-worker-default');
  await concourse.setPipeline('slow', scriptPipeline('echo begun; until [ -e /tmp/go ]; do sleep 1; done; echo ended'));
  const build = await concourse.startBuild('slow/run');
  await build.shows('begun');
  for (const allocation of await webs()) {
    await docker('kill', '--signal=KILL', `web-${allocation.ID}`);
    await bothAnswer();
  }
  await cluster.exec(
    worker,
    'worker',
    'bash',
    '-c',
    'for root in /proc/[0-9]*/root; do touch "$root/tmp/go"; done; true',
  );
  const finished = await build.finished();
  expect(finished.status, finished.log).toBe('succeeded');
  expect(finished.log).toContain('ended');
});

test('a worker with a kept work dir lands when it stops, and comes back under its name', async () => {
  const [[allocation], before] = [await nomad.running(TEAM_POOL), await until('the worker', teamWorker)];
  await nomad.cli('job', 'stop', '-detach', TEAM_POOL);
  await until('it to end', async () => (await nomad.api(`allocation/${allocation.ID}`)).ClientStatus === 'complete');
  expect((await concourse.workers()).find(({ name }) => name === before.name)?.state).toBe('landed');
  await cluster.deployCi('apply', '--yes');
  expect((await teamWorker()).name).toBe(before.name);
});

test('an update of that pool keeps the name too, and its stand-in leaves nothing', async () => {
  const before = await teamWorker();
  cluster.configure({ workers: { data: { env: { ROUND: 'next' } } } });
  await cluster.deployCi('apply', '--yes');
  const ofTeam = (await concourse.workers()).filter(({ team }) => team === before.team);
  expect(ofTeam).toMatchObject([{ name: before.name, state: 'running' }]);
});

test('a kept work dir gets a new worker when its pool changes its team or its name, and leaves no old one', async () => {
  const others = async () => (await concourse.workers()).filter(({ name }) => !name.includes('-default-'));
  cluster.configure({ workers: { data: { team: 'main' } } });
  await cluster.deployCi('apply', '--yes');
  await until('only the new worker', async () => (await others()).length === 1);
  expect(await others()).toMatchObject([{ team: 'main', state: 'running' }]);
  cluster.configure({ workers: { data: undefined, renamed: { ...POOL, team: 'main', work_volume: VOLUME } } });
  await cluster.deployCi('apply', '--yes');
  expect(await others()).toMatchObject([{ name: expect.stringContaining('-renamed-'), state: 'running' }]);
});
