import { isLive } from '../clients/nomad.js';
import type { Allocation, TaskEvent } from '../clients/nomad-types.js';
import type { JobFile } from '../generate/jobs/index.js';
import { unheldAllocations } from '../install/holds.js';
import type { Install } from '../install/install.js';
import { DeployError } from '../support/errors.js';
import { placementReasons } from './job-diff.js';
import { eventsOf, taskReport, tasksOf, unreadyTasks } from './task-report.js';
import { Pending } from './wait.js';

/** One crash can be a race at start-up. */
const CRASHES_TO_FAIL = 3;

export type WatchedJob = Pick<JobFile, 'id' | 'pool'>;

export interface JobState extends WatchedJob {
  /** Of the job's latest version. */
  readonly allocations: readonly Allocation[];
  readonly pending: Pending | undefined;
  readonly unplaced: readonly string[];
}

const isCrash = ({ Type, ExitCode }: TaskEvent) =>
  Type === 'Driver Failure' || (Type === 'Terminated' && ExitCode !== 0);

/** Follows one job from before it changes. Throws once its tasks are failing. */
export class JobWatch {
  readonly #install: Install;
  /** The time of each allocation's last event before the watch began. Earlier failures are not this change's. */
  readonly #before = new Map<string, number>();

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
      throw new DeployError('task-failed', `${allocation.JobID} is failing.\n${report}`, {
        next: 'Mend the cause, then run `deploy-ci apply` again.',
      });
    }
  }

  async state(): Promise<JobState> {
    const file = this.job;
    const { nomad } = this.#install;
    // Evaluations first: once none is due, the allocations read afterwards are all there will be.
    const evaluations = (await nomad.evaluations(file.id)).sort((a, b) => b.CreateIndex - a.CreateIndex);
    const [job, all] = await Promise.all([nomad.job(file.id), unheldAllocations(this.#install, file)]);
    const current = all.filter(({ JobVersion }) => JobVersion === job?.Version);
    for (const allocation of current) await this.#refuseFailure(allocation);
    const allocations = current.filter((allocation) => isLive(allocation) && allocation.DesiredStatus === 'run');
    const leaving = all.filter((allocation) => isLive(allocation) && !allocations.includes(allocation));
    const scheduling = evaluations.some(({ Status, Wait }) => Status === 'pending' && !Wait);
    const unplaced = scheduling
      ? []
      : placementReasons(evaluations.find(({ Status }) => Status === 'complete')?.FailedTGAllocs);
    const tooFew = !file.pool && allocations.length < (job?.TaskGroups?.[0]?.Count ?? 1);
    if (tooFew && unplaced.length > 0 && leaving.length === 0) {
      throw new DeployError('unplaced', `Nomad cannot place ${file.id}:\n  ${unplaced.join('\n  ')}`, {
        hint: 'agent/ has the settings that the clients need. Nomad starts the job by itself once a node fits.',
      });
    }
    const starting = allocations.find(
      (allocation) => allocation.ClientStatus !== 'running' || unreadyTasks(allocation).length > 0,
    );
    const waitingFor =
      (leaving[0] && `${file.id} to stop its old task on ${leaving[0].NodeName}`) ??
      (starting && `${file.id} to start on ${starting.NodeName}`) ??
      (tooFew || scheduling ? `Nomad to place ${file.id}` : undefined);
    return {
      ...file,
      allocations,
      unplaced,
      pending: waitingFor ? new Pending(waitingFor, { suspects: allocations }) : undefined,
    };
  }
}
