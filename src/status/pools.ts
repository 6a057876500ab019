import type { Worker } from '../clients/concourse-types.js';
import { isWanted } from '../clients/nomad.js';
import { takesTags } from '../config/bootstrap-pools.js';
import type { Pool } from '../config/resolve.js';
import { rangeOf } from '../config/scaling.js';
import type { Install } from '../install/install.js';
import { isStandIn } from '../lifecycle/members.js';
import { workersOf } from '../lifecycle/pool-job.js';
import { namesOf } from '../model/names.js';
import { attempt, mapBounded } from '../support/async.js';
import { counted } from '../support/counted.js';
import type { Seat } from '../workers/roster.js';
import type { Survey } from '../workers/survey.js';
import { isFull } from './placement.js';
import { type WaitingStep, waitingSteps } from './waiting-steps.js';

/** A figure is null where a server did not say. */
export interface PoolStatus {
  readonly name: string;
  readonly job: string;
  readonly kind: 'every-node' | 'fixed' | 'range';
  /** How many workers Nomad is to run now. Null also for a pool with one on every node. */
  readonly count: number | null;
  /** Null unless the pool scales. */
  readonly min: number | null;
  readonly max: number | null;
  /** Those that take new steps. */
  readonly workers: number | null;
  /** Concourse counts tasks only under web.placement.max_tasks. */
  readonly tasks: number | null;
  /** How many tasks its workers can run at once. */
  readonly max_tasks: number | null;
  readonly containers: number | null;
  /** A step that several pools could run counts for each. */
  readonly waiting_steps: number | null;
  readonly problems: readonly string[];
}

/** Concourse gives a team's step only to the team's own workers, if any of them fits. */
export function poolsFor(pools: readonly Pool[], step: Pick<WaitingStep, 'team' | 'tags'>): Pool[] {
  const fitting = pools.filter(({ tags }) => takesTags(tags, step.tags));
  const own = fitting.filter(({ team }) => team === step.team);
  return own.length > 0 ? own : fitting.filter(({ team }) => !team);
}

function poolProblems(
  pool: Pool,
  count: number | undefined,
  seats: readonly Seat[],
  { allocations }: Survey,
): string[] {
  const placed = allocations.value?.get(pool.name)?.filter((one) => isWanted(one) && !isStandIn(one));
  if (!placed) return [];
  if (pool.count ? placed.length === 0 : seats.length === 0) return ['no node runs a worker of this pool'];
  if (count === undefined || placed.length >= count) return [];
  return [`Nomad has placed ${placed.length} of its ${counted(count, 'worker')}. Run \`deploy-ci plan\` to see why`];
}

/** Finding them takes a request for each running build, so it is done only if some worker is full. */
async function stepsWaitingFor({ config, concourse }: Install, workers: readonly Worker[] | undefined) {
  if (!workers) return undefined;
  return workers.some((worker) => isFull(worker, config)) ? (await attempt(concourse().then(waitingSteps))).value : [];
}

export async function poolStatuses(install: Install, found: Survey, roster: readonly Seat[]): Promise<PoolStatus[]> {
  const { config, nomad } = install;
  const { placement } = config.web;
  const waiting = await stepsWaitingFor(install, found.registrations.value);
  return mapBounded(config.workers, async (pool): Promise<PoolStatus> => {
    const job = namesOf(config).workerJob(pool);
    const count = pool.count && workersOf((await attempt(nomad.job(job))).value)?.Count;
    const seats = roster.filter(({ poolName }) => poolName === pool.name);
    const registered = seats.flatMap(({ registrations }) => registrations);
    const sum = (figure: (worker: Worker) => number) =>
      found.registrations.error ? null : registered.reduce((total, worker) => total + Math.max(0, figure(worker)), 0);
    const ofRunning = (figure: number) => sum(({ state }) => (state === 'running' ? figure : 0));
    return {
      name: pool.name,
      job,
      kind: rangeOf(pool) ? 'range' : pool.count ? 'fixed' : 'every-node',
      count: count ?? null,
      min: rangeOf(pool)?.min ?? null,
      max: rangeOf(pool)?.max ?? null,
      workers: ofRunning(1),
      tasks: placement.max_tasks ? sum((worker) => worker.active_tasks) : null,
      max_tasks: placement.max_tasks ? ofRunning(placement.max_tasks) : null,
      containers: sum((worker) => worker.active_containers),
      waiting_steps: waiting?.filter((step) => poolsFor(config.workers, step).includes(pool)).length ?? null,
      problems: poolProblems(pool, count, seats, found),
    };
  });
}
