import type { Job } from '../clients/nomad-types.js';
import type { Install } from '../install/install.js';
import { isCounted, workerEnv, workersOf } from './pool-job.js';
import { finishingBuilds, outsiders, type PoolJob, PoolWatch } from './pool-watch.js';
import { Pending, waitUntil } from './wait.js';

/** The pool that a worker job was generated for. */
export function poolJobOf(job: Job): PoolJob {
  const { POOL: name = '', CONCOURSE_TEAM: team } = workerEnv(job);
  // The count names the job, so one that was scaled to 0 by hand still needs one.
  return { id: job.ID, pool: { name, team, count: isCounted(job) ? workersOf(job)?.Count || 1 : undefined } };
}

/** Waits until the pool has no build, or other pools could finish its builds. Continues if Concourse is down. */
async function awaitDispensable(watch: PoolWatch, othersCount: boolean): Promise<void> {
  await waitUntil(watch.install, async () => {
    const state = await watch.look();
    if (state instanceof Pending) return state;
    const others = othersCount ? outsiders(state.registered ?? [], state.serving) : [];
    return (await watch.awaitingIdle(state, state.serving, others)) ?? true;
  });
}

/** For a change that disconnects all of a pool's workers at once. */
export const awaitIdlePool = async (install: Install, job: PoolJob): Promise<void> =>
  awaitDispensable(await PoolWatch.begin(install, job, { retiring: true }), false);

/** Stops a pool's job once that costs no build, and waits for its workers to leave. */
export async function retirePool(watch: PoolWatch): Promise<void> {
  const { install, job } = watch;
  await awaitDispensable(watch, true);
  await install.nomad.stopJob(job.id);
  await waitUntil(install, async () => {
    const state = await watch.look();
    if (state instanceof Pending) return state;
    const live = [...state.allocations, ...state.held, ...state.stale, ...state.leaving];
    return live.length === 0 || finishingBuilds(job.id, live);
  });
}
