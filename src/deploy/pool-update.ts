import { groupOf, runsTask } from '../clients/nomad.js';
import type { Pool } from '../config/resolve.js';
import { jobsOf } from '../generate/jobs/index.js';
import { heldNodes } from '../install/holds.js';
import type { Install } from '../install/install.js';
import { diffLines } from '../lifecycle/job-diff.js';
import type { PlannedJob } from '../lifecycle/jobs.js';
import { jobChanged, submitJob } from '../lifecycle/jobs.js';
import { Rollout } from '../lifecycle/rollout.js';
import { fitStandIn, waitsItsTurn } from '../lifecycle/stand-in.js';
import { paceOf, replaceWorkers } from '../lifecycle/workers.js';
import { STAND_IN_GROUP } from '../model/names.js';
import type { Step } from '../operation/change.js';
import { step } from '../operation/change.js';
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

export const register = (install: Install, planned: PlannedJob): Promise<void> =>
  submitJob(install, planned, planned.plan.JobModifyIndex);

/** Workers can neither join nor retire until web is back from a change of its own. */
export const awaitServices = async (install: Install): Promise<void> =>
  (
    await Rollout.begin(
      install,
      jobsOf(install.config).filter(({ pool }) => !pool),
    )
  ).settle();

/** A pool's change, or the rest of an update that was interrupted. */
export async function planPoolUpdate(
  install: Install,
  planned: PlannedJob,
  pool: Pool,
  { wait = true }: JobOptions,
): Promise<PlannedSteps> {
  const { nomad } = install;
  const { file, running, action, replaces, job, plan } = planned;
  const hasStandIn = groupOf(running, STAND_IN_GROUP) !== undefined;
  if (!running || running.Stop || (replaces === 0 && !hasStandIn))
    return { steps: action ? [jobStep(planned, [], () => register(install, planned))] : [], warnings: [] };

  const all = await nomad.allocations(file.id);
  const held = await heldNodes(install, pool, all);
  const workers = all.filter(
    (allocation) =>
      runsTask(allocation, 'worker') && allocation.DesiredStatus === 'run' && !held.has(allocation.NodeID),
  );
  const replacing = (pace: number) =>
    onlyText(
      replaces > 0 && `replaces ${counted(replaces, 'worker')}, ${pace} at a time; each first finishes its builds`,
    );
  if (!wait && waitsItsTurn(running) && !hasStandIn) {
    const slow = `With --no-wait, Nomad replaces the workers of ${file.id} by itself, which is slow and does not stop at a broken one. \`deploy-ci apply\` finishes the update.`;
    return {
      steps: action ? [jobStep(planned, replacing(1), () => register(install, planned))] : [],
      warnings: [slow],
    };
  }
  const isAlone = workers.length === 1 && !hasStandIn;
  const nodeIds = workers.map(({ NodeID }) => NodeID);
  const standIn = isAlone && (await fitStandIn(install, running, job, nodeIds));
  const notes = onlyText(
    !action && 'finishes an update that was interrupted',
    ...replacing(paceOf(pool.max_unavailable, workers.length)),
    standIn && 'a stand-in worker runs on the same node meanwhile',
  );
  const update = async () => {
    await awaitServices(install);
    if ((await nomad.job(file.id))?.JobModifyIndex !== plan.JobModifyIndex) throw jobChanged(file.id);
    await replaceWorkers(install, { id: file.id, pool }, { to: planned, maxUnavailable: pool.max_unavailable });
  };
  const noRoom = `The pool ${pool.name} has one worker, and no room for a stand-in beside it. The update waits until that worker is idle. A build that starts before the new worker has joined will error.`;
  return { steps: [jobStep(planned, notes, update)], warnings: isAlone && !standIn ? [noRoom] : [] };
}
