import { isLive, isWanted } from '../clients/nomad.js';
import type { Allocation, Job, PlacementFailures, TaskEvent } from '../clients/nomad-types.js';
import type { Pool } from '../config/resolve.js';
import { heldNodes } from '../install/holds.js';
import type { Install } from '../install/install.js';
import { DeployError } from '../support/errors.js';
import { placementReasons } from './job-diff.js';
import { eventsOf, taskReport, tasksOf, unreadyTasks } from './task-report.js';
import { Pending, placing } from './wait.js';

/** One crash can be a race at start-up. */
const CRASHES_TO_FAIL = 3;

export interface WatchedJob {
  readonly id: string;
  readonly pool?: Pick<Pool, 'name' | 'team' | 'count'> | undefined;
}

export interface JobState extends WatchedJob {
  readonly job: Job | undefined;
  /** Of the job's latest version, and meant to run. Those of held nodes are left out. */
  readonly allocations: readonly Allocation[];
  /** Those of held nodes that would otherwise be among `allocations`. */
  readonly held: readonly Allocation[];
  /** Of an earlier version, and not stopped yet. */
  readonly stale: readonly Allocation[];
  /** Stopped, and not ended yet. */
  readonly leaving: readonly Allocation[];
  readonly heldNodes: ReadonlySet<string>;
  /** An evaluation is due, so the lists above are about to change. */
  readonly scheduling: boolean;
  readonly failures: PlacementFailures | undefined;
  readonly unplaced: readonly string[];
}

const isCrash = ({ Type, ExitCode }: TaskEvent) =>
  Type === 'Driver Failure' || (Type === 'Terminated' && ExitCode !== 0);

/** A pool's job has one allocation for each node and group. */
export const placeOf = ({ NodeID, TaskGroup }: Allocation): string => `${NodeID} ${TaskGroup}`;

/** Follows one job from before it changes. Throws once its tasks are failing. */
export class JobWatch {
  readonly #install: Install;
  /** The time of each allocation's last event before the watch began. Earlier failures are not this change's. */
  readonly #before = new Map<string, number>();

  /** The ended allocations for which an evaluation was asked. */
  readonly #revived = new Set<string>();

  private constructor(
    install: Install,
    readonly job: WatchedJob,
  ) {
    this.#install = install;
  }

  static async begin(install: Install, job: WatchedJob): Promise<JobWatch> {
    const watch = new JobWatch(install, job);
    for (const allocation of await install.nomad.allocations(job.id)) {
      const times = tasksOf(allocation).flatMap((task) => eventsOf(allocation, task).map(({ Time }) => Time));
      watch.#before.set(allocation.ID, Math.max(0, ...times));
    }
    return watch;
  }

  async #refuseFailure(allocation: Allocation): Promise<void> {
    for (const task of tasksOf(allocation)) {
      const events = eventsOf(allocation, task).filter(({ Time }) => Time > (this.#before.get(allocation.ID) ?? 0));
      const failed = events.length > 0 && allocation.TaskStates?.[task]?.Failed;
      if (!failed && events.filter(isCrash).length < CRASHES_TO_FAIL) continue;
      const report = await taskReport(this.#install.nomad, allocation, task);
      throw new DeployError('task-failed', `${allocation.JobID} is failing\n${report}`, {
        next: 'Fix the error above, then run `deploy-ci apply` again.',
      });
    }
  }

  /** Nomad replaces a system job's failed or stopped allocation only when the job is next evaluated. */
  async #revive(all: readonly Allocation[], job: Job): Promise<boolean> {
    const served = new Set(all.filter(isLive).map(placeOf));
    const groups = job.TaskGroups?.map(({ Name }) => Name) ?? [];
    const gaps = all.filter(
      (allocation) =>
        groups.includes(allocation.TaskGroup) && !served.has(placeOf(allocation)) && !this.#revived.has(allocation.ID),
    );
    if (gaps.length === 0) return false;
    for (const { ID } of gaps) this.#revived.add(ID);
    await this.#install.nomad.evaluateJob(job.ID);
    return true;
  }

  /** `excused` names the allocations whose failures are no reason to stop. */
  async state(excused: (allocation: Allocation) => boolean = () => false): Promise<JobState> {
    const { id, pool } = this.job;
    const { nomad } = this.#install;
    // Evaluations first: once none is due, the allocations read afterwards are all there will be.
    const evaluations = (await nomad.evaluations(id)).sort((a, b) => b.CreateIndex - a.CreateIndex);
    const [job, all] = await Promise.all([nomad.job(id), nomad.allocations(id)]);
    const held = pool ? await heldNodes(this.#install, pool, all) : new Set<string>();
    const isCurrent = ({ JobVersion }: Allocation) => JobVersion === job?.Version;
    const isHeld = ({ NodeID }: Allocation) => held.has(NodeID);
    for (const allocation of all) {
      const counts = isCurrent(allocation) && !isHeld(allocation) && !excused(allocation);
      if (counts) await this.#refuseFailure(allocation);
    }
    const wanted = all.filter(isWanted);
    const stale = wanted.filter((allocation) => !isCurrent(allocation));
    let scheduling = evaluations.some(({ Status, Wait }) => Status === 'pending' && !Wait);
    // An evaluation would also stop a stale worker, and the update's own evaluations fill the gaps.
    if (job?.Type === 'system' && !job.Stop && !scheduling && stale.length === 0)
      scheduling = await this.#revive(all, job);
    const failures = scheduling ? undefined : evaluations.find(({ Status }) => Status === 'complete')?.FailedTGAllocs;
    return {
      ...this.job,
      job,
      allocations: wanted.filter((allocation) => isCurrent(allocation) && !isHeld(allocation)),
      held: wanted.filter((allocation) => isCurrent(allocation) && isHeld(allocation)),
      stale,
      leaving: all.filter((allocation) => isLive(allocation) && allocation.DesiredStatus !== 'run'),
      heldNodes: held,
      scheduling,
      failures,
      unplaced: placementReasons(failures, job),
    };
  }
}

/** What keeps a job from running as it is written, as far as Nomad can tell. */
export function pendingOf({ id, pool, job, allocations, stale, leaving, heldNodes, scheduling, unplaced }: JobState) {
  const tooFew = !pool && allocations.length < (job?.TaskGroups?.[0]?.Count ?? 1);
  // A pool's stale workers are for an update to replace, not for Nomad.
  // Nobody takes the place of a worker that was scaled in.
  const [old] = pool ? leaving.filter(({ NodeID }) => !pool.count && !heldNodes.has(NodeID)) : [...leaving, ...stale];
  if (old) return new Pending(`${id} to stop its old task on ${old.NodeName}`, { openEnded: Boolean(pool) });
  if (tooFew && unplaced.length > 0) {
    throw new DeployError('unplaced', `Nomad cannot place ${id}:\n  ${unplaced.join('\n  ')}`, {
      hint: 'The files in agent/ contain the settings that the clients need. Nomad starts the job automatically once a node meets its requirements.',
    });
  }
  const starting = allocations.find(
    (allocation) => allocation.ClientStatus !== 'running' || unreadyTasks(allocation).length > 0,
  );
  if (starting) return new Pending(`${id} to start on ${starting.NodeName}`, { suspects: allocations });
  return tooFew || scheduling ? placing(id) : undefined;
}
