import { isDeepStrictEqual } from 'node:util';
import { statusOf, urlPath } from '../clients/connection.js';
import { chosenNodesOf, groupOf } from '../clients/nomad.js';
import type { Allocation, Job, TaskGroup } from '../clients/nomad-types.js';
import type { Pool } from '../config/resolve.js';
import { nomadHas } from '../config/version.js';
import type { Install } from '../install/install.js';
import { STAND_IN_GROUP } from '../model/names.js';
import { attempt } from '../support/async.js';
import { codeOf, DeployError } from '../support/errors.js';
import { isOutOfRoom } from './job-diff.js';
import { placeOf } from './job-watch.js';
import { replacedBy, type Submission, sourceOf, submitJob, toSubmit } from './jobs.js';
import { isStandIn, nodesOf } from './members.js';
import { isCounted, steeredByHand, withUpdate } from './pool-job.js';
import { finishingBuilds, joiningWorkers, type PoolJob, type PoolState, PoolWatch } from './pool-watch.js';
import { fitStandIn, waitsItsTurn, withStandIn } from './stand-in.js';
import { Pending, placing, waitUntil } from './wait.js';

/** An evaluation that stopped nothing is repeated only after this long. Nomad's deployment is then holding back. */
const EVALUATION_PAUSE_MS = 5000;

export interface Replacement {
  /** The job that the pool is to run. Default: the one that it has. */
  readonly to?: Submission;
  /** Allocations to replace although their job has not changed. */
  readonly allocations?: readonly string[];
  readonly maxUnavailable: Pool['max_unavailable'];
}

/** How many of a pool's workers are replaced at once. One always stays. */
export function paceOf(maxUnavailable: Pool['max_unavailable'], workers: number): number {
  const wanted =
    typeof maxUnavailable === 'number'
      ? maxUnavailable
      : Math.floor((workers * Number.parseInt(maxUnavailable, 10)) / 100);
  return Math.max(1, Math.min(wanted, workers - 1));
}

/** One pool's rolling update. All its progress is in Nomad, so a later run resumes from wherever this run stops. */
class RollingUpdate {
  readonly #listed: ReadonlySet<string>;
  /** By place: the allocation that was stopped there and when, until its successor has joined. */
  readonly #vacated = new Map<string, { readonly allocation: Allocation; readonly at: number }>();
  /** Stale allocations that Nomad leaves alone, since their nodes are ineligible. */
  readonly #outOfReach = new Set<string>();
  #standIn: TaskGroup | undefined;
  #pace = 1;
  #lastEvaluation = { at: 0, stale: 0 };
  /** Whether a worker with the new settings has joined in the place of an old one. */
  #proven = false;
  #waitsForBuilds = false;

  constructor(
    private readonly install: Install,
    private readonly watch: PoolWatch,
    private readonly request: Replacement,
  ) {
    this.#listed = new Set(request.allocations);
  }

  async run(): Promise<void> {
    const { install, request } = this;
    const first = await this.#until(
      async (state) => (state.scheduling ? placing(state.id) : state),
      () => true,
    );
    const { job: running, stale } = first;
    if (!running) return;
    const target = request.to ?? { job: withStandIn(running, undefined), source: await sourceOf(install, running) };
    const [old] = stale.filter((allocation) => !isStandIn(allocation));
    const previous = old ? (await install.nomad.allocation(old.ID)).Job : running;
    const workers = first.serving.filter(({ allocation }) => !isStandIn(allocation));
    this.#pace = paceOf(request.maxUnavailable, workers.length);
    this.#proven = stale.length > 0 && workers.some(({ allocation }) => first.allocations.includes(allocation));
    // A rotation that is run again may find nothing left but to remove the stand-in.
    const hasWork = request.to || stale.length > 0 || workers.some(({ allocation }) => this.#listed.has(allocation.ID));
    try {
      if (hasWork || groupOf(running, STAND_IN_GROUP)) await this.#addStandIn(first, running, target.job, previous);
      await this.#moveTo(target, previous);
    } catch (error) {
      const isBroken =
        ['task-failed', 'unplaced'].includes(codeOf(error) ?? '') ||
        (codeOf(error) === 'timeout' && !this.#waitsForBuilds);
      if (!(error instanceof DeployError) || !isBroken) throw error;
      throw await this.#stopAt(error, previous);
    }
  }

  /** Before the change, old workers are `excused` for failing: the change may well be their fix. */
  #until<T>(
    check: (state: PoolState) => Promise<T | Pending>,
    excused = ({ ID }: Allocation) => this.#listed.has(ID),
  ): Promise<T> {
    return waitUntil(this.install, async () => {
      const state = await this.watch.look(excused);
      const outcome = state instanceof Pending ? state : await check(state);
      this.#waitsForBuilds = outcome instanceof Pending && Boolean(outcome.details.openEnded);
      return outcome;
    });
  }

  async #addStandIn({ id, serving }: PoolState, running: Job, target: Job, previous: Job): Promise<void> {
    const { install } = this;
    if (serving.some(({ allocation }) => isStandIn(allocation))) {
      this.#standIn = groupOf(running, STAND_IN_GROUP);
      return;
    }
    // Nothing keeps the workers of an older start script from retiring all together, so they get one too.
    if (serving.length === 0 || (serving.length > 1 && waitsItsTurn(previous))) return;
    const standIn = await fitStandIn(
      install,
      running,
      target,
      serving.map(({ allocation }) => allocation.NodeID),
    );
    if (!standIn) return;
    await submitJob(install, { job: withStandIn(running, standIn) });
    await this.#until(
      async (state) =>
        (!state.scheduling &&
          state.serving.some(({ allocation }) => isStandIn(allocation) && state.allocations.includes(allocation))) ||
        new Pending(`a stand-in worker to join ${id}`, { suspects: state.allocations.filter(isStandIn) }),
      (allocation) => !isStandIn(allocation),
    );
    this.#standIn = standIn;
  }

  /** Nothing while it is safe to stop any one of these. */
  #heldBack(state: PoolState, outgoing: readonly Allocation[]): Promise<Pending | undefined> {
    const members = state.serving.filter(({ allocation }) => outgoing.includes(allocation));
    return this.watch.awaitingIdle(
      state,
      members,
      state.serving.flatMap(({ worker }) => worker ?? []),
    );
  }

  async #moveTo({ job, source }: Submission, previous: Job, undoing = false): Promise<void> {
    const { install } = this;
    // A deployment allows no more at once than the job says, however often the job is evaluated.
    const paced =
      !undoing && !isCounted(job) && this.#pace > 1 && nomadHas(install.config.nomad.version, 'systemDeployments');
    const pacedJob = paced ? withUpdate(job, { MaxParallel: this.#pace }) : job;
    const isManual = isCounted(job) && Boolean(this.request.to);
    const during = withStandIn(isManual ? steeredByHand(job) : pacedJob, this.#standIn);
    if (this.request.to && !undoing) {
      // Registering the job stops the first worker.
      await this.#until(
        async (state) =>
          (await this.#heldBack(
            state,
            [...state.stale, ...state.allocations].filter((one) => !isStandIn(one)),
          )) ?? true,
        () => true,
      );
    }
    await submitJob(install, { job: during, source: paced || isManual || this.#standIn ? undefined : source });
    const narrowed = !isDeepStrictEqual(chosenNodesOf(job), chosenNodesOf(previous));
    while ((await this.#until((state) => this.#step(state, narrowed))) !== 'done');
    await submitJob(install, { job, source });
    await this.#until(async ({ id, scheduling, leaving }) =>
      scheduling || leaving.some(isStandIn)
        ? new Pending(`the stand-in worker of ${id} to finish its builds`, { openEnded: true })
        : true,
    );
  }

  /** Returns `progress` after each worker, so that the timeout is for one worker and not for the entire pool. */
  async #step(state: PoolState, narrowed: boolean): Promise<'done' | 'progress' | Pending> {
    const { id, job, heldNodes } = state;
    if (state.scheduling) return placing(id);
    if (!isCounted(job)) await this.#excuseHeld(state);
    const leaving = state.leaving.filter(({ NodeID }) => !heldNodes.has(NodeID));
    for (const allocation of leaving.filter((one) => !isStandIn(one) && !this.#vacated.has(placeOf(one))))
      this.#vacated.set(placeOf(allocation), { allocation, at: Date.now() });
    if (await this.#noteArrivals(state, narrowed)) return 'progress';

    const listed = [...state.allocations, ...state.held].filter(({ ID }) => this.#listed.has(ID));
    const stale = state.stale.filter(({ ID }) => !this.#outOfReach.has(ID));
    const serving = new Set(state.serving.map(({ allocation }) => allocation));
    const joining = state.allocations.filter((allocation) => !serving.has(allocation) && !listed.includes(allocation));
    const unavailable = new Set([...this.#vacated.keys(), ...joining.map(placeOf)]).size;
    const nomadChooses = stale.length > 0 && !isCounted(job);
    const outgoing = nomadChooses ? stale : [...stale, ...listed].slice(0, 1);
    const batch = nomadChooses ? (job?.Update?.MaxParallel ?? 1) : 1;

    if (outgoing.length > 0 && (unavailable === 0 || (unavailable + batch <= this.#pace && serving.size > batch))) {
      const heldBack = await this.#heldBack(state, outgoing);
      if (heldBack) return heldBack;
      if (await (nomadChooses ? this.#evaluate(state, stale) : this.#stop(outgoing))) return 'progress';
    }
    if (leaving.length > 0) return finishingBuilds(id, leaving);
    if (joining.length > 0) return joiningWorkers(id, joining);
    return outgoing.length === 0 && unavailable === 0 ? 'done' : new Pending(`Nomad to replace the workers of ${id}`);
  }

  async #stop(allocations: readonly Allocation[]): Promise<boolean> {
    for (const { ID } of allocations) await this.install.nomad.stopAllocation(ID);
    return true;
  }

  /** Nomad chooses which worker goes. False if the last evaluation stopped none. */
  async #evaluate({ id, job }: PoolState, stale: readonly Allocation[]): Promise<boolean> {
    const { nomad, progress } = this.install;
    const isStuck = this.#lastEvaluation.stale === stale.length;
    if (isStuck && Date.now() - this.#lastEvaluation.at < EVALUATION_PAUSE_MS) return false;
    if (isStuck && job && replacedBy(await nomad.planJob(toSubmit(this.install, job))) === 0) {
      for (const { ID } of stale) this.#outOfReach.add(ID);
      progress(
        `warning: ${id} keeps its old worker on ${nodesOf(stale)}, because Nomad is not scheduling any work there`,
      );
      return true;
    }
    await nomad.evaluateJob(id);
    this.#lastEvaluation = { at: Date.now(), stale: stale.length };
    return !isStuck;
  }

  /** From Nomad 1.11, a held node's allocation never turns healthy, and so would block the deployment. */
  async #excuseHeld({ id, held }: PoolState): Promise<void> {
    const unjudged = held.filter(({ DeploymentStatus }) => typeof DeploymentStatus?.Healthy !== 'boolean');
    if (unjudged.length > 0)
      await attempt(
        this.install.nomad.markHealthy(
          id,
          unjudged.map(({ ID }) => ID),
        ),
      );
  }

  /** True if a vacated place has been filled, or is not meant to be. */
  async #noteArrivals(state: PoolState, narrowed: boolean): Promise<boolean> {
    const { id, serving, failures, unplaced } = state;
    const occupied = new Set([...state.allocations, ...state.leaving].map(placeOf));
    const before = this.#vacated.size;
    for (const [place, { allocation, at }] of this.#vacated) {
      const { NodeID, NodeName } = allocation;
      if (serving.some((member) => placeOf(member.allocation) === place)) {
        this.install.progress(
          `replaced the worker of ${id} on ${NodeName} in ${Math.round((Date.now() - at) / 1000)} s`,
        );
        this.#proven = true;
      } else if (occupied.has(place)) {
        continue;
      } else if (
        unplaced.length > 0 &&
        (!narrowed || isOutOfRoom(failures)) &&
        (await takesWork(this.install, NodeID))
      ) {
        // Continuing past a node that got no worker could empty the pool.
        throw new DeployError(
          'unplaced',
          `Nomad has not placed a new worker of ${id} on ${NodeName}:\n  ${unplaced.join('\n  ')}`,
        );
      }
      this.#vacated.delete(place);
    }
    return this.#vacated.size < before;
  }

  /** With settings that have worked on no node, each later evaluation of the job would break one more worker. */
  async #stopAt(error: DeployError, previous: Job): Promise<DeployError> {
    const { install } = this;
    if (this.#proven || !this.request.to) {
      return error.withHint(
        'The update has stopped, and the other workers keep running. To exclude a node from the pool, run `deploy-ci workers retire NODE`.',
      );
    }
    install.progress(`the new workers of ${previous.ID} do not work, so the job is reverting to its earlier settings`);
    this.#vacated.clear();
    const earlier = { job: withStandIn(previous, undefined), source: await sourceOf(install, previous) };
    const { error: failure } = await attempt(this.#moveTo(earlier, previous, true));
    return error.withHint(
      failure
        ? `Reverting to the earlier settings also failed: ${failure.message}`
        : 'The pool runs with its earlier settings again.',
    );
  }
}

/** Assumed true if the token may not read nodes. */
async function takesWork({ nomad }: Install, nodeId: string): Promise<boolean> {
  const { value: node, error } = await attempt(
    nomad.request<{ Status: string; SchedulingEligibility: string }>('GET', urlPath('node', nodeId)),
  );
  return error ? statusOf(error) !== 404 : node.Status === 'ready' && node.SchedulingEligibility === 'eligible';
}

/** Replaces a pool's workers in turn, so that every build has a worker for its next step. */
export async function replaceWorkers(install: Install, job: PoolJob, request: Replacement): Promise<void> {
  await new RollingUpdate(install, await PoolWatch.begin(install, job), request).run();
}
