import { describe, expect, test } from 'vitest';
import { paceOf } from '../../src/lifecycle/workers.js';
import { shows, startSite, useRepositories } from '../support/site/index.js';

const newRepository = useRepositories();

async function deployed(options, pool = {}) {
  const site = await startSite(options);
  const repository = await newRepository(site, { workers: { default: pool } });
  await repository.run('apply');
  site.watch();
  const job = `${repository.name}-worker-default`;
  return {
    ...repository,
    site,
    job,
    setEnv: (env) => repository.configure({ workers: { default: { env } } }),
    rounds: () => site.workers.map(({ env }) => env.ROUND ?? 'old').sort(),
    events: () => site.events.map((event) => event.replace(`${repository.name}-`, '')),
  };
}

test.each([
  [1, 10, 1],
  [4, 10, 4],
  ['25%', 10, 2],
  ['25%', 3, 1],
  ['100%', 3, 2],
  [5, 1, 1],
])('max_unavailable %s of %i workers replaces %i at once', (setting, workers, pace) => {
  expect(paceOf(setting, workers)).toBe(pace);
});

describe.each(['1.6.5', '1.11.0'])('on Nomad %s', (nomadVersion) => {
  test('a busy worker is waited for, past a kill of apply, and no other goes meanwhile', async () => {
    const { site, setEnv, launch, run, refusal, attempt, rounds } = await deployed({ nodes: 2, nomadVersion });
    site.builds = [site.workers[0].name];
    setEnv({ ROUND: 'new' });
    expect((await attempt('plan')).stdout).toContain('2 workers will be replaced. Web will not restart.');
    const apply = launch('apply', '--yes');
    await shows(apply, 'to finish its builds on node1');
    apply.child.kill('SIGKILL');
    await apply.done;
    expect(await refusal('apply', '--yes', '--timeout', '5')).toContain('to finish its builds on node1');
    expect(await refusal('status')).toContain('pool default: its update is not finished');
    expect(site.workers.slice(0, 2).map(({ state }) => state)).toEqual(['retiring', 'running']);
    site.builds = [];
    await run('apply', '--yes');
    expect([rounds(), site.fewestWorkers]).toEqual([['new', 'new'], 1]);
  });

  test('max_unavailable sets the pace', async () => {
    const { site, setEnv, run, attempt, rounds } = await deployed(
      { nodes: 4, nomadVersion },
      { max_unavailable: '50%' },
    );
    setEnv({ ROUND: 'new' });
    await run('apply', '--yes');
    expect([rounds(), site.fewestWorkers]).toEqual([Array(4).fill('new'), 2]);
    expect((await attempt('plan')).code).toBe(0);
  });

  test('settings that crash cost one worker for a moment, and a later update still ends', async () => {
    const { site, setEnv, run, refusal, rounds } = await deployed({ nodes: 2, nomadVersion });
    setEnv({ CRASH: 'yes' });
    expect(await refusal('apply', '--yes')).toMatch(/the last words[\s\S]*runs with its earlier settings again/);
    expect([rounds(), site.fewestWorkers]).toEqual([['old', 'old'], 1]);
    setEnv({ CRASH: undefined, ROUND: 'new' });
    await run('apply', '--yes');
    expect([rounds(), site.fewestWorkers]).toEqual([['new', 'new'], 1]);
  });

  test('a failure on a later node stops the update, and leaves the other workers running', async () => {
    const { site, setEnv, refusal, rounds } = await deployed({ nodes: 3, nomadVersion });
    setEnv({ ROUND: 'new', CRASH_ON: 'node2' });
    expect(await refusal('apply', '--yes')).toContain('The update has stopped, and the other workers keep running');
    expect([rounds(), site.fewestWorkers]).toEqual([['new', 'old'], 2]);
  });

  test('a revoked node does not block an update', async () => {
    const { site, job, setEnv, run, rounds } = await deployed({ nodes: 3, nomadVersion });
    const [revoked] = site.scheduler.allocations.filter(({ JobID }) => JobID === job);
    site.variables.set(`default/nomad/jobs/${job}`, { Items: { [revoked.NodeID]: 'revoked' } });
    site.workers = site.workers.filter((worker) => worker !== revoked.worker);
    revoked.worker = undefined;
    setEnv({ ROUND: 'new' });
    await run('apply', '--yes', '--timeout', '20');
    expect([rounds(), site.fewestWorkers]).toEqual([['new', 'new'], 1]);
  });

  test('a pool of one has a stand-in meanwhile', async () => {
    const { site, setEnv, run, rounds, events } = await deployed({ nomadVersion });
    setEnv({ ROUND: 'new' });
    await run('apply', '--yes');
    expect(events()).toEqual([
      'start worker-default stand-in',
      'stop worker-default',
      'start worker-default',
      'stop worker-default stand-in',
    ]);
    expect([rounds(), site.fewestWorkers]).toEqual([['new'], 1]);
  });
});

test("a stand-in keeps no work dir, so Concourse forgets it with its node, unlike the pool's own worker", async () => {
  const { site, job, setEnv, run } = await deployed({}, { work_volume: 'work' });
  setEnv({ ROUND: 'new' });
  await run('apply', '--yes');
  const started = site.scheduler.allocations.filter(({ JobID }) => JobID === job);
  expect(started.map(({ TaskGroup, worker }) => [TaskGroup, worker.env.CONCOURSE_EPHEMERAL])).toEqual([
    ['worker', undefined],
    ['stand-in', 'true'],
    ['worker', undefined],
  ]);
});

test('where no stand-in fits, the only worker is not stopped until it is idle', async () => {
  const { site, setEnv, launch, attempt, rounds } = await deployed({});
  Object.assign(site, { hasRoom: false, builds: [site.workers[0].name] });
  setEnv({ ROUND: 'new' });
  expect((await attempt('plan')).stdout).toContain('no room for a stand-in');
  const apply = launch('apply', '--yes');
  await shows(apply, 'to be idle, because no other worker');
  expect(site.scheduler.allocations.filter(({ DesiredStatus }) => DesiredStatus === 'stop')).toEqual([]);
  site.builds = [];
  expect([(await apply.done).code, rounds()]).toEqual([0, ['new']]);
});

test('the build of an interruptible job holds up no update', async () => {
  const { site, setEnv, run, rounds } = await deployed({});
  Object.assign(site, { hasRoom: false, interruptible: true, builds: [site.workers[0].name] });
  setEnv({ ROUND: 'new' });
  await run('apply', '--yes', '--timeout', '20');
  expect(rounds()).toEqual(['new']);
});

test('with --no-wait, a machine that cannot reach Concourse still puts the new pool before the old one', async () => {
  const { site, configure, run, rounds } = await deployed({});
  site.routed = false;
  configure({ workers: { default: undefined, renamed: { env: { ROUND: 'new' } } } });
  await run('apply', '--yes', '--no-wait', '--timeout', '10');
  expect([rounds(), site.fewestWorkers]).toEqual([['new'], 1]);
});

test('a renamed pool joins before the old one leaves', async () => {
  const { site, configure, run, events } = await deployed({});
  configure({ workers: { default: undefined, renamed: {} } });
  await run('apply', '--yes');
  expect(events().filter((event) => event.includes('worker'))).toEqual(['start worker-renamed', 'stop worker-default']);
  expect(site.fewestWorkers).toBe(1);
});

test.each([
  ['team', {}, { workers: { default: { team: 'main' } } }, 'The new web will refuse the running workers'],
  ['gateway port', {}, { web: { tsa_port: 2223 } }, 'The new web will refuse the running workers'],
  [
    'name, with the same work directory,',
    { work_volume: 'work' },
    { workers: { default: undefined, renamed: { work_volume: 'work' } } },
    'shares its work directory with another pool',
  ],
])("a change of a pool's %s stops nothing until the pool is idle", async (_, pool, changes, warning) => {
  const { site, configure, launch, attempt, events } = await deployed({}, pool);
  site.builds = [site.workers[0].name];
  configure(changes);
  expect((await attempt('plan')).stdout).toContain(warning);
  const apply = launch('apply', '--yes');
  await shows(apply, 'to be idle, because no other worker');
  expect(site.scheduler.allocations.filter(({ DesiredStatus }) => DesiredStatus === 'stop')).toEqual([]);
  site.builds = [];
  const { code, stderr } = await apply.done;
  expect([code, site.workers.length, events()], stderr).toEqual([
    0,
    1,
    expect.arrayContaining(['stop worker-default']),
  ]);
});

test("with --no-wait, the plan names Nomad's pace and not max_unavailable", async () => {
  const { setEnv, run } = await deployed({ nodes: 3 }, { max_unavailable: 2 });
  setEnv({ ROUND: 'new' });
  expect((await run('apply', '--yes', '--no-wait')).stderr).toContain('replaces 3 workers, 1 at a time');
});

test('workers whose tasks failed for good, as at a login while Vault is sealed, are named by status and come back with apply', async () => {
  const { site, job, run, refusal } = await deployed({ nodes: 2, nomadVersion: '1.11.0' });
  const Events = [{ Type: 'Killing', Time: 1, DisplayMessage: 'Vault: failed to derive vault token' }];
  for (const allocation of site.scheduler.allocations.filter(({ JobID }) => JobID === job))
    Object.assign(allocation, {
      ClientStatus: 'failed',
      TaskStates: { worker: { State: 'dead', Failed: true, Events } },
    });
  site.workers = [];
  expect(await refusal('status')).toContain('its allocation is failed (worker: Vault: failed to derive vault token)');
  expect((await run('apply')).stdout).toContain('with 2 workers');
});
