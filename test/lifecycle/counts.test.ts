import { describe, expect, test } from 'vitest';
import { isWanted } from '../../src/clients/nomad.js';
import { withWorkers, workersOf } from '../../src/lifecycle/pool-job.js';
import { shows, startSite, useRepositories } from '../support/site/index.js';

const newRepository = useRepositories();

async function deployed(options, pool) {
  const site = await startSite(options);
  const repository = await newRepository(site, { workers: { default: pool } });
  await repository.run('apply');
  site.watch();
  const id = `${repository.name}-workers-default`;
  const job = () => site.scheduler.job('default', id);
  return {
    ...repository,
    site,
    id,
    count: () => workersOf(job()).Count,
    autoscale: (Count) => site.scheduler.register(withWorkers(job(), { Count })),
    setPool: (settings) => repository.configure({ workers: { default: settings } }),
    rounds: () => site.workers.map(({ env }) => env.ROUND ?? 'old').sort(),
    nodes: () => site.workers.map(({ name }) => name.split('-')[0]).sort(),
    poolJobs: () => [...site.scheduler.jobs.values()].filter(workersOf).map(({ Type }) => Type),
  };
}

describe('a fixed count', () => {
  test('is updated at the pace of max_unavailable', async () => {
    const { site, setPool, run, attempt, rounds } = await deployed({ nodes: 5 }, { count: 4, max_unavailable: 2 });
    setPool({ env: { ROUND: 'new' } });
    await run('apply', '--yes', '--no-wait');
    expect([rounds(), site.fewestWorkers]).toEqual([Array(4).fill('new'), 2]);
    expect((await attempt('plan')).code).toBe(0);
  });

  test('follows the config, also after somebody has scaled the job', async () => {
    const { autoscale, run, count, refusal } = await deployed({ nodes: 3 }, { count: 2 });
    expect(await refusal('workers', 'scale', 'default', '3')).toContain('has a fixed count');
    autoscale(3);
    expect((await run('apply', '--yes')).stderr).toContain('1 worker will be removed');
    expect(count()).toBe(2);
  });

  test('that falls to 1 with new settings replaces only the last worker, beside a stand-in', async () => {
    const { site, id, setPool, run, rounds } = await deployed({ nodes: 3 }, { count: 3 });
    setPool({ count: 1, env: { ROUND: 'new' } });
    expect((await run('apply', '--yes')).stderr).toContain('1 worker will be replaced. 2 workers will be removed.');
    expect(site.events.filter((event) => event.startsWith('start'))).toEqual([`start ${id} stand-in`, `start ${id}`]);
    expect([rounds(), site.fewestWorkers]).toEqual([['new'], 1]);
  });

  test('keeps off a landed node until it is resumed', async () => {
    const { site, id, run, attempt, setPool } = await deployed({ nodes: 3 }, { count: 2 });
    const nodes = () =>
      site.scheduler.allocations
        .filter((one) => one.JobID === id && isWanted(one))
        .map(({ NodeName }) => NodeName)
        .sort();
    await run('workers', 'land', 'node1', '--timeout', '20');
    expect([(await attempt('plan')).code, nodes()]).toEqual([0, ['node2', 'node3']]);
    setPool({ count: 3 });
    expect((await run('apply', '--yes', '--timeout', '20')).stdout).toMatch(
      /fewer workers than its count[\s\S]*with 2 workers/,
    );
    await run('workers', 'resume', 'node1', '--yes');
    expect([(await attempt('plan')).code, nodes()]).toEqual([0, ['node1', 'node2', 'node3']]);
  });
});

describe('a range', () => {
  const RANGE = { count: { min: 1, max: 4 } };

  test('keeps its present count through an update, and is cut to a new max', async () => {
    const { setPool, run, attempt, rounds, count } = await deployed({ nodes: 4 }, RANGE);
    await run('workers', 'scale', 'default', '3');
    expect((await attempt('plan')).code).toBe(0);
    setPool({ env: { ROUND: 'new' } });
    await run('apply', '--yes');
    expect(rounds()).toEqual(['new', 'new', 'new']);
    setPool({ count: { max: 2 } });
    await run('apply', '--yes');
    expect([count(), rounds()]).toEqual([2, ['new', 'new']]);
  });

  test('has no problem in status with a worker that is on its way out', async () => {
    const { site, autoscale, run, attempt, putSecret } = await deployed({ nodes: 2 }, RANGE);
    await run('workers', 'scale', 'default', '2');
    const leaving = site.scheduler.allocations.at(-1);
    const problems = async () => JSON.parse((await attempt('status', '--json')).stdout).workers[1].problems;
    autoscale(1);
    site.workers = site.workers.filter((worker) => worker !== leaving.worker);
    await run('plan');
    await putSecret(`workers/default/${leaving.NodeID}`, { public_key: 'ssh-rsa AAAA' });
    site.authorisedKeys = () => 'ssh-rsa AAAA';
    expect([leaving.ClientStatus, await problems()]).toEqual(['pending', []]);
  });

  test('may be scaled between the plan and the change', async () => {
    const { site, configure, autoscale, run, rounds } = await deployed({ nodes: 4 }, RANGE);
    site.onWebStart = async () => autoscale(3) ?? true;
    configure({ web: { env: { ROUND: 'new' } }, workers: { default: { env: { ROUND: 'new' } } } });
    await run('apply', '--yes');
    expect(rounds()).toEqual(['new', 'new', 'new']);
  });

  test('workers scale stays within it, asks before it removes, and says when nodes are lacking', async () => {
    const { run, refusal, count } = await deployed({ nodes: 2 }, RANGE);
    expect(await refusal('workers', 'scale', 'default', '5')).toContain('runs from 1 to 4 workers');
    expect(await refusal('workers', 'scale', 'default', '0', '--yes')).toContain('runs from 1 to 4 workers');
    expect(await refusal('workers', 'scale', 'default', '1.5')).toContain('must be a whole number');
    expect(await refusal('workers', 'scale', 'defualt', '2')).toContain('Did you mean "default"?');
    expect(JSON.parse((await run('workers', 'scale', 'default', '4', '--json')).stdout)).toMatchObject({
      count: 4,
      warnings: [expect.stringContaining('cannot place all')],
    });
    expect(await refusal('status')).toMatch(/default +4 \(1 to 4\) +2 [\s\S]*Nomad has placed 2 of its 4 workers/);
    expect(await refusal('workers', 'scale', 'default', '1')).toContain('--yes');
    await run('workers', 'scale', 'default', '1', '--yes');
    expect(count()).toBe(1);
  });
});

describe.each(['1.6.5', '1.11.0'])('adding or removing the count on Nomad %s', (nomadVersion) => {
  test('frees one full node at a time, and goes on after a kill', async () => {
    const { site, setPool, launch, run, refusal, poolJobs } = await deployed({ nodes: 3, nomadVersion }, {});
    Object.assign(site.scheduler, { workersPerNode: 1 });
    site.builds = site.workers.map(({ name }) => name);
    setPool({ count: 2 });
    const apply = launch('apply', '--yes');
    await shows(apply, 'to finish its builds on node1');
    apply.child.kill('SIGKILL');
    await apply.done;
    expect(await refusal('status')).toMatch(/its update is not finished \(the job \S+-worker-default to remove/);
    site.builds = [];
    await run('apply', '--yes');
    expect([poolJobs(), site.workers.length, site.fewestWorkers]).toEqual([['service'], 2, 2]);

    setPool({ count: undefined });
    await run('apply', '--yes');
    expect([poolJobs(), site.workers.length, site.fewestWorkers]).toEqual([['system'], 3, 2]);
  });

  test('retires no worker of the new job, which runs on the same nodes', async () => {
    const { site, setPool, run, rounds } = await deployed({ nodes: 2, nomadVersion }, {});
    setPool({ count: 2, env: { ROUND: 'new' } });
    await run('apply', '--yes', '--timeout', '20');
    expect([rounds(), site.fewestWorkers]).toEqual([['new', 'new'], 2]);
  });
});

test("a pool's only worker hands over its kept work dir beside a stand-in", async () => {
  const { site, name, setPool, run } = await deployed({}, { work_volume: 'work' });
  setPool({ count: 1 });
  await run('apply', '--yes');
  expect(site.events.map((event) => event.replace(`${name}-`, ''))).toEqual([
    'start workers-default stand-in',
    'stop worker-default',
    'start workers-default',
    'stop workers-default stand-in',
  ]);
});

test('a held node stays held in the new job', async () => {
  const { setPool, run, nodes } = await deployed({ nodes: 3 }, {});
  await run('workers', 'land', 'node1', '--timeout', '20');
  setPool({ count: 3 });
  expect((await run('apply', '--yes')).stdout).toContain('with 2 workers');
  expect(nodes()).toEqual(expect.arrayContaining(['node2', 'node3']));
});

test.each([
  ['fits no node', { constraints: [{ attribute: '${node.unique.name}', value: 'none' }] }, 'has not placed any worker'],
  ['crashes', { env: { CRASH: 'yes' } }, 'the last words'],
])('a new job that %s leaves the old workers running, and a corrected one takes over', async (_, fault, message) => {
  const { site, setPool, run, refusal, rounds } = await deployed({ nodes: 2 }, {});
  setPool({ count: 2, ...fault });
  expect(await refusal('apply', '--yes')).toContain(message);
  expect(rounds()).toEqual(['old', 'old']);
  setPool({ constraints: undefined, env: { CRASH: undefined, ROUND: 'new' } });
  await run('apply', '--yes');
  expect([rounds(), site.fewestWorkers]).toEqual([['new', 'new'], 2]);
});
