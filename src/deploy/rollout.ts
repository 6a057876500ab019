import type { Concourse } from '../clients/concourse.js';
import type { Worker } from '../clients/concourse-types.js';
import { isLive } from '../clients/nomad.js';
import type { Allocation, TaskEvent } from '../clients/nomad-types.js';
import type { Pool } from '../config/resolve.js';
import { type JobFile, jobsOf } from '../generate/jobs/index.js';
import { isWorkerOf } from '../generate/names.js';
import { DeployError, messageOf } from '../support/errors.js';
import { waitFor, withoutRepeats } from '../support/wait.js';
import { adminCredentials, type Deployment, reachConcourse } from './deployment.js';
import { unheldAllocations } from './holds.js';
import { placementReasons } from './job-diff.js';
import { eventsOf, taskReport } from './task-report.js';

/** One crash can be a race at start-up. */
const CRASHES_TO_FAIL = 3;

export interface Running {
  /** Where Concourse answered, which is not the external URL if that leads nowhere yet. */
  readonly address: string;
  readonly admin: string;
  readonly workers: readonly string[];
  readonly warnings: readonly string[];
}

interface JobState {
  readonly file: JobFile;
  /** Of the job's latest version. */
  readonly allocations: readonly Allocation[];
  readonly waitingFor: string | undefined;
  readonly unplaced: readonly string[];
}

/** What a rollout still waits for, and the allocations to show if it waits in vain. */
class Pending {
  constructor(
    readonly what: string,
    readonly suspects: readonly Allocation[],
    readonly reason = '',
  ) {}
}

const tasksOf = (allocation: Allocation) => Object.keys(allocation.TaskStates ?? {});

const isCrash = ({ Type, ExitCode }: TaskEvent) =>
  Type === 'Driver Failure' || (Type === 'Terminated' && ExitCode !== 0);

/** A prestart task that has ended well is not waited for. */
const unreadyTasks = (allocation: Allocation) =>
  Object.entries(allocation.TaskStates ?? {})
    .filter(([, { State, Failed }]) => State === 'pending' || Failed)
    .map(([task]) => task);

/** Not one that an earlier task on the node left registered. Both times are by the node's clock. */
function workerOf(allocation: Allocation, pool: Pool, registered: readonly Worker[]): Worker | undefined {
  const prepared = eventsOf(allocation, 'worker').findLast(
    ({ Type }) => Type === 'Task Setup' || Type === 'Restarting',
  );
  const since = Math.floor((prepared?.Time ?? 0) / 1e9);
  return registered.find(
    ({ name, state, start_time }) =>
      state === 'running' && start_time >= since && isWorkerOf(name, pool, allocation.NodeID),
  );
}

/** Follows the jobs from before they change until Concourse and its workers run. */
export class Rollout {
  readonly #deployment: Deployment;
  readonly #files: readonly JobFile[];
  /** The time of each allocation's last event before the rollout. Earlier failures are not this one's. */
  readonly #before = new Map<string, number>();
  /** Concourse's teams when it first answered. */
  #teams: readonly string[] | undefined;

  private constructor(deployment: Deployment) {
    this.#deployment = deployment;
    this.#files = jobsOf(deployment.config);
  }

  static async begin(deployment: Deployment): Promise<Rollout> {
    const rollout = new Rollout(deployment);
    for (const { id } of rollout.#files) {
      for (const allocation of await deployment.nomad.allocations(id)) {
        const times = tasksOf(allocation).flatMap((task) => eventsOf(allocation, task).map(({ Time }) => Time));
        rollout.#before.set(allocation.ID, Math.max(0, ...times));
      }
    }
    return rollout;
  }

  /** Concourse refuses a worker whose team does not exist yet, so its pool is neither waited for nor failing. */
  #lacksTeam({ pool }: JobFile): boolean {
    return pool?.team !== undefined && !this.#teams?.includes(pool.team);
  }

  async #refuseFailure(allocation: Allocation): Promise<void> {
    for (const task of tasksOf(allocation)) {
      const events = eventsOf(allocation, task).filter(({ Time }) => Time > (this.#before.get(allocation.ID) ?? 0));
      const failed = events.length > 0 && allocation.TaskStates?.[task]?.Failed;
      if (!failed && events.filter(isCrash).length < CRASHES_TO_FAIL) continue;
      const report = await taskReport(this.#deployment.nomad, allocation, task);
      throw new DeployError('task-failed', `${allocation.JobID} is failing.\n${report}`, {
        hint: 'Mend the cause, then run `deploy-ci apply` again.',
      });
    }
  }

  async #stateOf(file: JobFile): Promise<JobState> {
    const { nomad } = this.#deployment;
    // Evaluations first: once none is due, the allocations read afterwards are all there will be.
    const evaluations = (await nomad.evaluations(file.id)).sort((a, b) => b.CreateIndex - a.CreateIndex);
    const [job, all] = await Promise.all([nomad.job(file.id), unheldAllocations(this.#deployment, file)]);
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
    return { file, allocations, waitingFor, unplaced };
  }

  /** What has not started, or else what has started and is still not well. */
  async #timeout(waitingFor: string, suspects: readonly Allocation[]): Promise<DeployError> {
    const { nomad, timeoutSeconds } = this.#deployment;
    const reports = suspects.slice(0, 3).flatMap((allocation) => {
      const unready = unreadyTasks(allocation);
      return (unready.length > 0 ? unready : tasksOf(allocation)).map((task) => taskReport(nomad, allocation, task));
    });
    const message = [`still waiting for ${waitingFor} after ${timeoutSeconds} s`, ...(await Promise.all(reports))].join(
      '\n',
    );
    return new DeployError('timeout', message, {
      hint: 'Nomad goes on by itself. Run `deploy-ci apply` again to wait longer.',
    });
  }

  /** Nomad replaces a system job's failed or stopped allocation only when the job is next evaluated. */
  async #reviveWorkers(): Promise<void> {
    const { nomad } = this.#deployment;
    for (const { id, pool } of this.#files) {
      const allocations = pool ? await nomad.allocations(id) : [];
      const served = new Set(allocations.filter(isLive).map(({ NodeID }) => NodeID));
      if (allocations.some(({ NodeID }) => !served.has(NodeID))) await nomad.evaluateJob(id);
    }
  }

  /** Waits for the jobs' tasks to run, and then for `check` to give a result. */
  async #waitUntil<T>(check: (states: readonly JobState[]) => Promise<T | Pending>): Promise<T> {
    await this.#reviveWorkers();
    const report = withoutRepeats(this.#deployment.progress);
    let last = new Pending('the jobs', []);
    const result = await waitFor(this.#deployment.timeoutSeconds, async () => {
      const states = await Promise.all(
        this.#files.filter((file) => !this.#lacksTeam(file)).map((file) => this.#stateOf(file)),
      );
      const late = states.find((state) => state.waitingFor);
      const outcome = late?.waitingFor ? new Pending(late.waitingFor, late.allocations) : await check(states);
      if (!(outcome instanceof Pending)) return outcome;
      report(`waiting for ${outcome.what}`);
      last = outcome;
      return undefined;
    });
    if (result !== undefined) return result;
    throw await this.#timeout(last.what + last.reason, last.suspects);
  }

  /** As far as Nomad alone can tell. Gives the warnings. */
  finishJobs(): Promise<string[]> {
    return this.#waitUntil(async (states) => states.flatMap(poolWarnings));
  }

  async finish(): Promise<Running> {
    const admin = await adminCredentials(this.#deployment);
    let concourse: Concourse | undefined;
    return this.#waitUntil<Running>(async (states) => {
      let registered: Worker[];
      try {
        concourse ??= await reachConcourse(this.#deployment, admin);
        registered = await concourse.workers();
        if (!this.#teams && this.#files.some((file) => this.#lacksTeam(file))) {
          this.#teams = (await concourse.teams()).map(({ name }) => name);
          return new Pending("teams' pools", []);
        }
      } catch (error) {
        concourse = undefined;
        const services = states.flatMap((state) => (state.file.pool ? [] : state.allocations));
        return new Pending('Concourse to answer', services, ` (${messageOf(error)})`);
      }
      const expected = states.flatMap(({ file: { pool }, allocations }) =>
        pool ? allocations.map((allocation) => ({ allocation, worker: workerOf(allocation, pool, registered) })) : [],
      );
      const absent = expected.filter(({ worker }) => !worker).map(({ allocation }) => allocation);
      if (absent.length > 0) {
        return new Pending(`workers to join (${expected.length - absent.length} of ${expected.length})`, absent);
      }
      return {
        address: concourse.address,
        admin: admin.username,
        workers: expected.flatMap(({ worker }) => worker?.name ?? []).sort(),
        warnings: [
          ...states.flatMap(poolWarnings),
          ...this.#files.filter((file) => this.#lacksTeam(file)).map(teamWarning),
        ],
      };
    });
  }
}

const teamWarning = ({ id, pool }: JobFile) =>
  `The workers of ${id} will join once the team ${pool?.team} exists. \`deploy-ci teams apply\` makes it from teams/${pool?.team}.yml.`;

function poolWarnings({ file, allocations, unplaced }: JobState): string[] {
  if (!file.pool) return [];
  if (unplaced.length > 0) return unplaced.map((reason) => `${file.id} is missing from some nodes: ${reason}`);
  return allocations.length > 0
    ? []
    : [`No node fits ${file.id}. Check its constraints, and the clients against agent/client.hcl.`];
}
