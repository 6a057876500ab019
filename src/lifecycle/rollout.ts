import type { Concourse } from '../clients/concourse.js';
import type { Worker } from '../clients/concourse-types.js';
import { isLive } from '../clients/nomad.js';
import type { Allocation } from '../clients/nomad-types.js';
import type { Pool } from '../config/resolve.js';
import { jobsOf } from '../generate/jobs/index.js';
import { adminCredentials, reachConcourse } from '../install/concourse.js';
import type { Install } from '../install/install.js';
import { isWorkerOf } from '../model/names.js';
import { messageOf } from '../support/errors.js';
import type { JobState, WatchedJob } from './job-watch.js';
import { JobWatch } from './job-watch.js';
import { eventsOf } from './task-report.js';
import { Pending, waitUntil } from './wait.js';

export interface Running {
  /** Where Concourse answered, which is not the external URL if that leads nowhere yet. */
  readonly address: string;
  readonly admin: string;
  readonly workers: readonly string[];
  readonly warnings: readonly string[];
}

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
  readonly #install: Install;
  readonly #watches: readonly JobWatch[];
  /** Concourse's teams when it first answered. */
  #teams: readonly string[] | undefined;

  private constructor(install: Install, watches: readonly JobWatch[]) {
    this.#install = install;
    this.#watches = watches;
  }

  static async begin(install: Install, jobs: readonly WatchedJob[] = jobsOf(install.config)): Promise<Rollout> {
    return new Rollout(install, await Promise.all(jobs.map((job) => JobWatch.begin(install, job))));
  }

  /** Concourse refuses a worker whose team does not exist yet, so its pool is neither waited for nor failing. */
  #lackingTeam(): JobWatch[] {
    return this.#watches.filter(({ job: { pool } }) => pool?.team !== undefined && !this.#teams?.includes(pool.team));
  }

  /** Nomad replaces a system job's failed or stopped allocation only when the job is next evaluated. */
  async #reviveWorkers(): Promise<void> {
    const { nomad } = this.#install;
    for (const { job } of this.#watches) {
      const allocations = job.pool ? await nomad.allocations(job.id) : [];
      const served = new Set(allocations.filter(isLive).map(({ NodeID }) => NodeID));
      if (allocations.some(({ NodeID }) => !served.has(NodeID))) await nomad.evaluateJob(job.id);
    }
  }

  /** Waits for the jobs' tasks to run, and then for `check` to give a result. */
  async #waitUntil<T>(check: (states: readonly JobState[]) => Promise<T | Pending>): Promise<T> {
    await this.#reviveWorkers();
    return waitUntil(this.#install, async () => {
      const due = this.#watches.filter((watch) => !this.#lackingTeam().includes(watch));
      const states = await Promise.all(due.map((watch) => watch.state()));
      return states.find(({ pending }) => pending)?.pending ?? check(states);
    });
  }

  /** As far as Nomad alone can tell. Gives the warnings. */
  finishJobs(): Promise<string[]> {
    return this.#waitUntil(async (states) => states.flatMap(poolWarnings));
  }

  async finish(): Promise<Running> {
    const admin = await adminCredentials(this.#install);
    let concourse: Concourse | undefined;
    return this.#waitUntil<Running>(async (states) => {
      let registered: Worker[];
      try {
        concourse ??= await reachConcourse(this.#install, admin);
        registered = await concourse.workers();
        if (!this.#teams && this.#lackingTeam().length > 0) {
          this.#teams = (await concourse.teams()).map(({ name }) => name);
          return new Pending("teams' pools");
        }
      } catch (error) {
        concourse = undefined;
        const services = states.flatMap((state) => (state.pool ? [] : state.allocations));
        return new Pending('Concourse to answer', { suspects: services, reason: messageOf(error) });
      }
      const expected = states.flatMap(({ pool, allocations }) =>
        pool ? allocations.map((allocation) => ({ allocation, worker: workerOf(allocation, pool, registered) })) : [],
      );
      const absent = expected.filter(({ worker }) => !worker).map(({ allocation }) => allocation);
      if (absent.length > 0) {
        return new Pending(`workers to join (${expected.length - absent.length} of ${expected.length})`, {
          suspects: absent,
        });
      }
      return {
        address: concourse.address,
        admin: admin.username,
        workers: expected.flatMap(({ worker }) => worker?.name ?? []).sort(),
        warnings: [...states.flatMap(poolWarnings), ...this.#lackingTeam().map(teamWarning)],
      };
    });
  }
}

const teamWarning = ({ job: { id, pool } }: JobWatch) =>
  `The workers of ${id} will join once the team ${pool?.team} exists. \`deploy-ci teams apply\` makes it from teams/${pool?.team}.yml.`;

function poolWarnings({ id, pool, allocations, unplaced }: JobState): string[] {
  if (!pool) return [];
  if (unplaced.length > 0) return unplaced.map((reason) => `${id} is missing from some nodes: ${reason}`);
  return allocations.length > 0
    ? []
    : [`No node fits ${id}. Check its constraints, and the clients against agent/client.hcl.`];
}
