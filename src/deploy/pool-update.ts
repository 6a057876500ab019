import { groupOf, runsTask } from '../clients/nomad.js';
import type { Job } from '../clients/nomad-types.js';
import type { Pool } from '../config/resolve.js';
import { jobsOf } from '../generate/jobs/index.js';
import { heldNodes } from '../install/holds.js';
import type { Install } from '../install/install.js';
import { handOver } from '../lifecycle/handover.js';
import { diffLines, isOutOfRoom } from '../lifecycle/job-diff.js';
import { type PlannedJob, requireUnchanged, submitJob } from '../lifecycle/jobs.js';
import { isCounted, isSteeredByHand, withWorkers, workersOf } from '../lifecycle/pool-job.js';
import { PoolWatch } from '../lifecycle/pool-watch.js';
import { Rollout } from '../lifecycle/rollout.js';
import { fitStandIn, waitsItsTurn } from '../lifecycle/stand-in.js';
import { paceOf, replaceWorkers } from '../lifecycle/workers.js';
import { STAND_IN_GROUP, WORKER_GROUP } from '../model/names.js';
import { type Step, step } from '../operation/change.js';
import { counted } from '../support/counted.js';
import { onlyText } from '../support/objects.js';

export interface JobOptions {
  /** False leaves the rest of a rolling update to Nomad. */
  readonly wait?: boolean;
}

export interface PlannedSteps {
  readonly steps: readonly Step[];
  readonly warnings: readonly string[];
}

/** `notes` come before Nomad's diff. */
export const jobStep = (
  { action = 'update', file, plan }: PlannedJob,
  notes: readonly string[],
  perform: () => Promise<void>,
): Step => step(action, 'job', file.id, [...notes, ...(action === 'create' ? [] : diffLines(plan.Diff))], perform);

export async function register(install: Install, planned: PlannedJob): Promise<void> {
  if (!workersOf(planned.job)?.Scaling) return submitJob(install, planned, planned.plan.JobModifyIndex);
  await requireUnchanged(install, planned);
  await submitJob(install, planned);
}

/** Workers can neither join nor retire until web is back from a change of its own. */
export const awaitServices = async (install: Install): Promise<void> =>
  (
    await Rollout.begin(
      install,
      jobsOf(install.config).filter(({ pool }) => !pool),
    )
  ).settle();

const noRoomFor = ({ name }: Pool) =>
  `The pool ${name} has one worker, and no room for a stand-in worker. The update waits until the existing worker is idle. A build that starts before the new worker has joined will end with an error.`;

/** A lower count, on its own and before any other change, so that no worker is replaced only to be stopped. */
async function shrink(install: Install, pool: Pool, { running, job }: PlannedJob): Promise<void> {
  const { Count, Scaling } = workersOf(job) ?? {};
  if (running) await submitJob(install, { job: withWorkers(running, { Count, Scaling }) });
  await (await PoolWatch.begin(install, { id: job.ID, pool })).awaitDepartures();
}

/** For a pool that gains or loses its count, and so its job `old`. */
export function planHandover(
  install: Install,
  planned: PlannedJob,
  pool: Pool,
  old: Job,
  workers: number,
): PlannedSteps {
  const { plan } = planned;
  const note = `takes over from ${old.ID}, whose workers finish their builds first`;
  const perform = async () => {
    await awaitServices(install);
    await requireUnchanged(install, planned);
    await handOver(install, pool, old, planned);
  };
  const placed = plan.Annotations?.DesiredTGUpdates?.[WORKER_GROUP]?.Place ?? 0;
  const isCrowded = workers === 1 && placed <= 1 && isOutOfRoom(plan.FailedTGAllocs);
  return { steps: [jobStep(planned, [note], perform)], warnings: isCrowded ? [noRoomFor(pool)] : [] };
}

/** A pool's change, or the rest of an update that was interrupted. */
export async function planPoolUpdate(
  install: Install,
  planned: PlannedJob,
  pool: Pool,
  { wait = true }: JobOptions,
): Promise<PlannedSteps> {
  const { nomad } = install;
  const { file, running, action, replaces, removes, job } = planned;
  const hasStandIn = groupOf(running, STAND_IN_GROUP) !== undefined;
  const removing = onlyText(
    removes > 0 && `removes ${counted(removes, 'worker')}; each worker finishes its builds first`,
  );
  // Without a deployment, Nomad leaves a counted pool's old worker only where it found no node for a new one.
  const rolls = hasStandIn || (replaces > 0 && (action !== undefined || !isCounted(job)));
  if (!running || running.Stop || !rolls) {
    const resize = async () => {
      await register(install, planned);
      if (wait && removes > 0) await (await PoolWatch.begin(install, { id: file.id, pool })).awaitDepartures();
    };
    return { steps: action ? [jobStep(planned, removing, resize)] : [], warnings: [] };
  }

  const all = await nomad.allocations(file.id);
  const held = await heldNodes(install, pool, all);
  const workers = all.filter(
    (allocation) =>
      runsTask(allocation, 'worker') && allocation.DesiredStatus === 'run' && !held.has(allocation.NodeID),
  );
  const replacing = (pace: number) =>
    onlyText(
      replaces > 0 &&
        `replaces ${counted(replaces, 'worker')}, ${pace} at a time; each worker finishes its builds first`,
    );
  if (!wait && waitsItsTurn(running) && !hasStandIn && !isCounted(job)) {
    const slow = `With --no-wait, Nomad replaces the workers of ${file.id} by itself. This is slow, and does not stop if a new worker fails. Run \`deploy-ci apply\` to finish the update.`;
    return {
      steps: action ? [jobStep(planned, replacing(1), () => register(install, planned))] : [],
      warnings: [slow],
    };
  }
  const isAlone = workers.length - removes === 1 && !hasStandIn;
  const nodeIds = workers.map(({ NodeID }) => NodeID);
  const standIn = isAlone && (await fitStandIn(install, running, job, nodeIds));
  const notes = onlyText(
    (!action || isSteeredByHand(running)) && 'finishes an update that was interrupted',
    ...removing,
    ...replacing(paceOf(pool.max_unavailable, workers.length - removes)),
    standIn && `a stand-in worker runs ${isCounted(job) ? '' : 'on the same node '}during the update`,
  );
  const update = async () => {
    await awaitServices(install);
    await requireUnchanged(install, planned);
    if (removes > 0) await shrink(install, pool, planned);
    await replaceWorkers(install, { id: file.id, pool }, { to: planned, maxUnavailable: pool.max_unavailable });
  };
  return { steps: [jobStep(planned, notes, update)], warnings: isAlone && !standIn ? [noRoomFor(pool)] : [] };
}
