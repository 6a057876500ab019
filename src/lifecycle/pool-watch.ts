import type { Concourse } from '../clients/concourse.js';
import type { Worker } from '../clients/concourse-types.js';
import { runsTask, taskOf } from '../clients/nomad.js';
import type { Allocation, Job } from '../clients/nomad-types.js';
import { buildsOn } from '../install/builds.js';
import { canSignIn, reachConcourse } from '../install/concourse.js';
import type { Install } from '../install/install.js';
import { attempt } from '../support/async.js';
import { Departures } from './departures.js';
import { type JobState, JobWatch, type WatchedJob } from './job-watch.js';
import { covers, type Member, membersOf, nodesOf } from './members.js';
import { Pending, placing, waitUntil } from './wait.js';

/** Where Concourse cannot be asked, a task that has run this long counts as a worker that has joined. */
const BLIND_JOIN_MS = 20_000;

export type PoolJob = WatchedJob & { readonly pool: NonNullable<WatchedJob['pool']> };

export interface PoolState extends JobState {
  /** The members that take new steps, and that Nomad is not stopping. */
  readonly serving: readonly Member[];
  /** Every worker that Concourse knows. Unset where Concourse cannot be asked. */
  readonly registered: readonly Worker[] | undefined;
}

interface Options {
  /** The pool is being removed: any pool's workers can take over, and Concourse may be down permanently. */
  readonly retiring?: boolean;
  /** Another job of the same pool. Its workers have names of the same form, and may run on the same nodes. */
  readonly alongside?: string;
}

const drainSecondsOf = (job: Job | undefined): number => (taskOf(job, 'worker')?.KillTimeout ?? 0) / 1e9;

export const finishingBuilds = (id: string, leaving: readonly Allocation[]): Pending =>
  new Pending(`${id} to finish its builds on ${nodesOf(leaving)}`, { openEnded: true });

export const joiningWorkers = (id: string, joining: readonly Allocation[]): Pending =>
  new Pending(`the new worker of ${id} to join on ${nodesOf(joining)}`, { suspects: joining });

const hasRunAWhile = (allocation: Allocation) =>
  runsTask(allocation, 'worker') &&
  Date.now() - Date.parse(allocation.TaskStates?.worker?.StartedAt ?? '') > BLIND_JOIN_MS;

/** Follows a pool in both Nomad and Concourse. Each look also helps its stopping workers to leave. */
export class PoolWatch {
  readonly #departures: Departures;
  #concourse: Concourse | undefined;
  /** Since when the pool has waited for an idle moment. */
  #busySince: number | undefined;

  private constructor(
    readonly install: Install,
    private readonly watch: JobWatch,
    private readonly signsIn: boolean,
    private readonly options: Options,
  ) {
    this.#departures = new Departures(install);
  }

  static async begin(install: Install, job: PoolJob, options: Options = {}): Promise<PoolWatch> {
    return new PoolWatch(install, await JobWatch.begin(install, job), await canSignIn(install), options);
  }

  get job(): PoolJob {
    return this.watch.job as PoolJob;
  }

  async #askConcourse(team: string | undefined) {
    this.#concourse ??= await reachConcourse(this.install);
    const lacksTeam = team !== undefined && !(await this.#concourse.teams()).some(({ name }) => name === team);
    return { concourse: this.#concourse, registered: await this.#concourse.workers(), lacksTeam };
  }

  async look(excused?: (allocation: Allocation) => boolean): Promise<PoolState | Pending> {
    const { pool } = this.job;
    const { retiring, alongside } = this.options;
    const { value: answer, error } = this.signsIn ? await attempt(this.#askConcourse(pool.team)) : {};
    if (error) this.#concourse = undefined;
    if (error && !retiring) return new Pending('Concourse to answer', { reason: error.message });
    // Concourse refuses a worker whose team does not exist yet, so there is nothing to wait for or to protect.
    const state = await this.watch.state(retiring || answer?.lacksTeam ? () => true : excused);
    const { allocations, stale, leaving, heldNodes } = state;
    const own = [...allocations, ...state.held, ...stale, ...leaving];
    const others = alongside ? await this.install.nomad.allocations(alongside) : [];
    const members = membersOf([...own, ...others], pool, answer?.registered ?? []).filter(
      ({ allocation }) => allocation.JobID !== alongside,
    );
    const departing = members.filter(({ allocation }) => leaving.includes(allocation));
    const serving = members.filter(
      ({ allocation, worker }) =>
        !leaving.includes(allocation) &&
        !heldNodes.has(allocation.NodeID) &&
        (answer ? answer.lacksTeam || worker?.state === 'running' : hasRunAWhile(allocation)),
    );
    if (answer) {
      const successors = retiring
        ? outsiders(answer.registered, members)
        : serving.flatMap(({ worker }) => worker ?? []);
      await this.#departures.help(answer.concourse, departing, answer.registered, successors);
    }
    if (answer && retiring && members.length === 0)
      await this.#departures.forgetAll(answer.concourse, answer.registered);
    return { ...state, serving, registered: answer?.registered };
  }

  /** Waits until Nomad has acted on the job, and every worker that it has stopped has left. */
  awaitDepartures(): Promise<PoolState> {
    return waitUntil(this.install, async () => {
      const state = await this.look();
      if (state instanceof Pending) return state;
      const { id, scheduling, leaving } = state;
      if (scheduling) return placing(id);
      return leaving.length > 0 ? finishingBuilds(id, leaving) : state;
    });
  }

  /**
   * Holds back the stop of `outgoing` while one of them has builds that none of `successors` could finish, for at
   * most the pool's drain timeout.
   */
  async awaitingIdle(
    state: PoolState,
    outgoing: readonly Member[],
    successors: readonly Worker[],
  ): Promise<Pending | undefined> {
    const exposed = outgoing.flatMap(({ worker }) =>
      worker && !successors.some((other) => covers(other, worker)) ? worker.name : [],
    );
    const { value: builds = ['builds that cannot be listed'] } =
      this.#concourse && exposed.length > 0 ? await attempt(buildsOn(this.#concourse, exposed)) : { value: [] };
    this.#busySince = builds.length > 0 ? (this.#busySince ?? Date.now()) : undefined;
    if (this.#busySince === undefined || Date.now() - this.#busySince > drainSecondsOf(state.job) * 1000)
      return undefined;
    const what = `${state.id} to be idle, because no other worker could take over its builds`;
    return new Pending(what, { reason: builds.join(', '), openEnded: true });
  }
}

/** The registered workers that are none of these members. */
export function outsiders(registered: readonly Worker[], members: readonly Member[]): Worker[] {
  const own = new Set(members.map(({ worker }) => worker?.name));
  return registered.filter(({ name }) => !own.has(name));
}
