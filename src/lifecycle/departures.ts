import type { Concourse } from '../clients/concourse.js';
import type { Worker } from '../clients/concourse-types.js';
import { taskOf } from '../clients/nomad.js';
import type { Allocation } from '../clients/nomad-types.js';
import { buildsOn } from '../install/builds.js';
import type { Install } from '../install/install.js';
import { attempt, mapBounded, once } from '../support/async.js';
import { covers, type Member } from './members.js';

/** A step that chose the worker just before it retired has created its container by then. */
const SETTLE_MS = 3000;

/** A busy worker is asked about less often, since the answer takes a request for each team. */
const BUSY_PAUSE_MS = 3000;

/** Lands or retires the workers that Nomad is stopping. Their start scripts do so too, but later and knowing less. */
export class Departures {
  readonly #install: Install;
  /** By allocation: when next to ask whether its worker, which takes no new step, has builds. */
  readonly #nextLook = new Map<string, number>();
  readonly #released = new Set<string>();
  /** By allocation: the worker that it had. Only that worker's absence from Concourse shows that it is done. */
  readonly #names = new Map<string, string>();

  constructor(install: Install) {
    this.#install = install;
  }

  /** `successors` are the workers that stay. What fails here is tried again, or left to the start script. */
  async help(
    concourse: Concourse,
    members: readonly Member[],
    registered: readonly Worker[],
    successors: readonly Worker[],
  ): Promise<void> {
    const leaving = members.map(({ allocation, worker }) => {
      if (worker) this.#names.set(allocation.ID, worker.name);
      return { allocation, worker: registered.find(({ name }) => name === this.#names.get(allocation.ID)) };
    });
    const names = leaving.flatMap(({ worker }) => worker?.name ?? []);
    const allIdle = once(async () => (await buildsOn(concourse, names)).length === 0);
    await mapBounded(leaving, ({ allocation, worker }) =>
      attempt(
        worker?.state === 'running'
          ? this.#askToLeave(
              concourse,
              allocation,
              worker,
              async () => successors.some((other) => covers(other, worker)) || allIdle(),
            )
          : this.#releaseIfDone(concourse, allocation, worker),
      ),
    );
  }

  /** For a removed pool: its workers with a kept work directory have landed, and would stay registered. */
  async forgetAll(concourse: Concourse, registered: readonly Worker[]): Promise<void> {
    const names = new Set(this.#names.values());
    const left = registered.filter(({ name }) => names.has(name));
    await mapBounded(left, ({ name }) => attempt(concourse.changeWorker(name, 'prune')));
  }

  async #askToLeave(
    concourse: Concourse,
    { ID, TaskGroup }: Allocation,
    worker: Worker,
    isSafe: () => Promise<boolean>,
  ) {
    if (!(await isSafe())) return;
    const { Job } = await this.#install.nomad.allocation(ID);
    const lands = taskOf(Job, 'worker', TaskGroup)?.Env?.ON_STOP === 'land';
    await concourse.changeWorker(worker.name, lands ? 'land' : 'retire');
    this.#nextLook.set(ID, Date.now() + SETTLE_MS);
  }

  /** Without this, it would wait for Concourse's next collection, and then for its own next heartbeat. */
  async #releaseIfDone(concourse: Concourse, { ID }: Allocation, worker: Worker | undefined): Promise<void> {
    const nextLook = this.#nextLook.get(ID);
    // A worker that was never seen may be one that is about to register again.
    if (nextLook === undefined && worker) this.#nextLook.set(ID, Date.now() + SETTLE_MS);
    if (nextLook === undefined || Date.now() < nextLook || this.#released.has(ID)) return;
    if (worker && (await buildsOn(concourse, [worker.name])).length > 0) {
      this.#nextLook.set(ID, Date.now() + BUSY_PAUSE_MS);
      return;
    }
    if (worker?.state === 'retiring') await concourse.changeWorker(worker.name, 'prune');
    this.#released.add(ID);
    await this.#install.nomad.signalTask(ID, 'worker', 'SIGUSR1');
  }
}
