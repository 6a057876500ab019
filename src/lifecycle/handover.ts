import { orDenied } from '../clients/connection.js';
import { groupOf } from '../clients/nomad.js';
import type { Allocation, Job, TaskGroup } from '../clients/nomad-types.js';
import type { Pool } from '../config/resolve.js';
import { copyHolds } from '../install/holds.js';
import type { Install } from '../install/install.js';
import { STAND_IN_GROUP } from '../model/names.js';
import { DeployError } from '../support/errors.js';
import { isOutOfRoom } from './job-diff.js';
import { offHeldNodes, replacedBy, type Submission, submitJob, toSubmit } from './jobs.js';
import { isStandIn } from './members.js';
import { excludedNodesOf, excluding, isCounted, shareWorkDir, withWorkers, workersOf } from './pool-job.js';
import { joiningWorkers, type PoolState, PoolWatch } from './pool-watch.js';
import { poolJobOf, retirePool } from './retire-pool.js';
import { fitStandIn, withStandIn } from './stand-in.js';
import { Pending, placing, waitUntil } from './wait.js';
import { paceOf, replaceWorkers } from './workers.js';

/** Those that take no steps come first, since they cost nothing to stop. */
function wantedIn({ allocations, held, stale, serving }: PoolState): Allocation[] {
  const serves = (allocation: Allocation) => Number(serving.some((member) => member.allocation === allocation));
  return [...held, ...stale, ...allocations].sort((a, b) => serves(a) - serves(b));
}

/**
 * Moves a pool from its system job to its service job, or back. A node may have room for only one worker, or one kept
 * work directory, so the old job releases its nodes in turn until the new job has enough. All progress is in Nomad.
 */
class Handover {
  #standIn: TaskGroup | undefined;
  #hasMadeRoom = false;
  #hasStarted = false;

  constructor(
    private readonly install: Install,
    private readonly pool: Pool,
    private readonly from: PoolWatch,
    private readonly to: PoolWatch,
    private readonly target: Submission,
  ) {}

  async run(): Promise<void> {
    const { install, from, to, target } = this;
    this.#standIn = groupOf(await install.nomad.job(target.job.ID), STAND_IN_GROUP);
    while (await this.#advance());
    await retirePool(from);
    await this.#startNew([]);
    await submitJob(install, target);
    await to.awaitDepartures();
  }

  /** Starts new workers where it can, and makes room for more. False once the old job can go altogether. */
  async #advance(): Promise<boolean> {
    const old = await this.from.awaitDepartures();
    const workers = wantedIn(old);
    if (!old.job || workers.length === 0) return false;
    // From here on, the Autoscaler must not give the old job another node.
    if (workersOf(old.job)?.Scaling) await this.#shrinkOld(old.job, workers, []);
    const taken = shareWorkDir(old.job, this.target.job) ? workers.map(({ NodeID }) => NodeID) : [];
    const next = await this.#startNew(taken);
    const needsNodes = isShort(next) && (taken.length > 0 || isOutOfRoom(next.failures));
    if (next.serving.length === 0 && old.serving.length > 0 && (!needsNodes || this.#hasMadeRoom))
      throw homeless(next, old);
    if (!needsNodes) return false;

    const spare = old.serving.length + next.serving.length - 1;
    if (spare === 0 && !this.#standIn && (await this.#findStandIn(next, workers))) return true;
    const size = Math.max(1, Math.min(paceOf(this.pool.max_unavailable, workers.length), spare));
    if (size >= workers.length) return false;
    await this.#shrinkOld(old.job, workers, workers.slice(0, size));
    this.#hasMadeRoom = true;
    return true;
  }

  async #shrinkOld(job: Job, workers: readonly Allocation[], leaving: readonly Allocation[]): Promise<void> {
    // Nomad chooses which workers of a service job go.
    const smaller = isCounted(job)
      ? withWorkers(job, { Count: workers.length - leaving.length, Scaling: null })
      : excluding(job, [...excludedNodesOf(job), ...leaving.map(({ NodeID }) => NodeID)]);
    await submitJob(this.install, { job: smaller });
  }

  /** On every node that has room and is not `taken`. Waits for those workers to join. */
  async #startNew(taken: readonly string[]): Promise<PoolState> {
    const { install, to, pool } = this;
    const { job: full } = this.target;
    const job = excluding(full, [...excludedNodesOf(full), ...taken]);
    // An earlier run may have left workers with other settings.
    if (!this.#hasStarted && replacedBy(await install.nomad.planJob(toSubmit(install, job))) > 0)
      await replaceWorkers(install, to.job, { to: { job }, maxUnavailable: pool.max_unavailable });
    this.#hasStarted = true;
    await submitJob(install, { job: withStandIn(job, this.#standIn) });
    await install.nomad.evaluateJob(job.ID);
    return waitUntil(install, async () => {
      const state = await to.look();
      if (state instanceof Pending) return state;
      if (state.scheduling) return placing(job.ID);
      const joining = state.allocations.filter((one) => !state.serving.some(({ allocation }) => allocation === one));
      return joining.length > 0 ? joiningWorkers(job.ID, joining) : state;
    });
  }

  /** In the new job, since the pool's Vault role now takes only that one. */
  async #findStandIn({ job }: PoolState, workers: readonly Allocation[]): Promise<boolean> {
    const nodeIds = workers.map(({ NodeID }) => NodeID);
    this.#standIn = job && (await fitStandIn(this.install, job, this.target.job, nodeIds));
    return this.#standIn !== undefined;
  }
}

/** A system job can always use another node. */
const isShort = ({ job, allocations }: PoolState): boolean =>
  !isCounted(job) || allocations.filter((one) => !isStandIn(one)).length < (workersOf(job)?.Count ?? 0);

const homeless = ({ id, unplaced }: PoolState, old: PoolState) =>
  new DeployError('unplaced', [`Nomad has not placed any worker of ${id}`, ...unplaced].join('\n  '), {
    hint: `${old.id} keeps running. Check the pool's constraints and resources, then run \`deploy-ci apply\` again.`,
  });

/** Starts `target`, the job that the pool has under the config, and stops `old`, the one that it had. */
export async function handOver(install: Install, pool: Pool, old: Job, { job, source }: Submission): Promise<void> {
  const before = poolJobOf(old);
  await orDenied(copyHolds(install, before.pool, pool));
  const target = { job: await offHeldNodes(install, pool, job, undefined), source };
  const from = await PoolWatch.begin(install, before, { retiring: true, alongside: job.ID });
  const to = await PoolWatch.begin(install, { id: job.ID, pool }, { alongside: old.ID });
  await new Handover(install, pool, from, to, target).run();
}
