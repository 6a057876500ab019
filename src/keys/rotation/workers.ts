import type { Concourse } from '../../clients/concourse.js';
import type { Build } from '../../clients/concourse-types.js';
import { orAbsent, urlPath } from '../../clients/connection.js';
import { isLive } from '../../clients/nomad.js';
import type { Allocation } from '../../clients/nomad-types.js';
import type { Pool } from '../../config/resolve.js';
import { reachConcourse } from '../../deploy/deployment.js';
import { Rollout } from '../../deploy/rollout.js';
import { isWorkerOf, namesOf } from '../../generate/names.js';
import { DeployError } from '../../support/errors.js';
import { waitFor, withoutRepeats } from '../../support/wait.js';
import type { Run } from './rotation.js';

const CHECK_SECONDS = 60;

/** A worker's allocation from before a change in Vault. */
export type Stale = Pick<Allocation, 'ID' | 'NodeID' | 'NodeName'>;

interface Container {
  readonly worker_name: string;
  readonly type: string;
  readonly build_id?: number;
}

export const workersAreReplaced = ({ parallel }: Run): string =>
  `Workers are replaced ${parallel} at a time. Each first finishes its builds, and comes back without its caches.`;

export const inBatches = <T>(items: readonly T[], size: number): T[][] =>
  Array.from({ length: Math.ceil(items.length / size) }, (_, index) => items.slice(index * size, (index + 1) * size));

/** Each replacement waits for every worker, so one that is already broken would stop the rotation half-way. */
export async function checkWorkers(run: Run): Promise<void> {
  await (await Rollout.begin({ ...run, timeoutSeconds: Math.min(run.timeoutSeconds, CHECK_SECONDS) })).finish();
}

export async function liveWorkers({ config, nomad }: Run, pool: Pool): Promise<Stale[]> {
  const allocations = await nomad.allocations(namesOf(config).worker(pool));
  return allocations.filter(isLive).map(({ ID, NodeID, NodeName }) => ({ ID, NodeID, NodeName }));
}

async function until(run: Run, what: string, holds: () => Promise<boolean>): Promise<void> {
  const report = withoutRepeats(run.progress);
  const ask = async () => (await holds()) || void report(`waiting for ${what}`);
  if (!(await waitFor(run.timeoutSeconds, ask)))
    throw new DeployError('timeout', `still waiting for ${what} after ${run.timeoutSeconds} s`);
}

async function runsBuilds(concourse: Concourse, workers: readonly string[]): Promise<boolean> {
  for (const { name } of await concourse.teams()) {
    const containers = (await concourse.get<Container[] | null>(urlPath('teams', name, 'containers'))) ?? [];
    const here = containers.filter(({ worker_name, type }) => type !== 'check' && workers.includes(worker_name));
    for (const id of new Set(here.flatMap(({ build_id }) => build_id ?? []))) {
      if ((await orAbsent(concourse.get<Build>(urlPath('builds', id))))?.status === 'started') return true;
    }
  }
  return false;
}

/** A retiring worker waits for its builds, whose next steps wait for a worker: with no other, neither would end. */
export async function awaitSafeMoment(run: Run, pool: Pool, nodeIds: readonly string[]): Promise<void> {
  const concourse = await reachConcourse(run);
  await until(run, `a moment with no build, as the pool ${pool.name} has no other worker`, async () => {
    const running = (await concourse.workers()).filter(({ state }) => state === 'running').map(({ name }) => name);
    const on = (ids: readonly string[]) => running.filter((name) => ids.some((id) => isWorkerOf(name, pool, id)));
    const all = on((await liveWorkers(run, pool)).map(({ NodeID }) => NodeID));
    const leaving = on(nodeIds);
    return leaving.length === 0 || all.length > leaving.length || !(await runsBuilds(concourse, leaving));
  });
}

async function takesWork({ nomad }: Run, nodeId: string): Promise<boolean> {
  const node = await orAbsent(
    nomad.request<{ Status: string; SchedulingEligibility: string }>('GET', urlPath('node', nodeId)),
  );
  return node?.Status === 'ready' && node.SchedulingEligibility === 'eligible';
}

/** Lets these allocations finish their builds, and waits until the workers that follow them have joined. */
export async function replaceWorkers(run: Run, pool: Pool, stale: readonly Stale[]): Promise<void> {
  const { nomad, config, state, progress } = run;
  if (stale.length === 0) return;
  const job = namesOf(config).worker(pool);
  const nodes = stale.map(({ NodeName }) => NodeName).join(', ');
  const remaining = async () =>
    (await nomad.allocations(job)).filter((found) => isLive(found) && stale.some(({ ID }) => ID === found.ID));
  const rollout = await Rollout.begin(run);

  const unstopped = (await remaining()).filter(({ DesiredStatus }) => DesiredStatus === 'run');
  if (unstopped.length > 0) {
    const nodeIds = unstopped.map(({ NodeID }) => NodeID);
    await awaitSafeMoment(run, pool, nodeIds);
    await state.confirmOwner();
    for (const { ID } of unstopped) await nomad.request('POST', urlPath('allocation', ID, 'stop'));
  }
  await until(run, `${job} to finish its builds on ${nodes}`, async () => (await remaining()).length === 0);
  // Nomad fills a system job's gap only at an evaluation.
  await nomad.evaluateJob(job);
  await rollout.finish();

  // Going on past a node that got no worker could empty the pool.
  const served = (await liveWorkers(run, pool)).map(({ NodeID }) => NodeID);
  for (const { NodeID, NodeName } of stale.filter(({ NodeID }) => !served.includes(NodeID))) {
    if (await takesWork(run, NodeID)) {
      throw new DeployError('unplaced', `Nomad has put no new ${job} on ${NodeName}`, {
        hint: `\`nomad job status ${job}\` says why. To go on without that node, make it ineligible.`,
      });
    }
    progress(`warning: ${NodeName} is down or ineligible, so it gets its worker back only when that ends`);
  }
}

/** Every worker that was there when this step first began. */
export async function replaceAllWorkers(run: Run): Promise<void> {
  const { workers } = run.config;
  const stale = await run.state.remember('allocations', async () =>
    Object.fromEntries(
      await Promise.all(workers.map(async (pool) => [pool.name, await liveWorkers(run, pool)] as const)),
    ),
  );
  for (const pool of workers) {
    for (const batch of inBatches(stale[pool.name] ?? [], run.parallel)) await replaceWorkers(run, pool, batch);
  }
}
