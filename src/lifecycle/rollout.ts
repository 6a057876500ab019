import type { Concourse } from '../clients/concourse.js';
import type { Worker } from '../clients/concourse-types.js';
import { withDatabase } from '../clients/postgres/connection.js';
import { isMigrating } from '../clients/postgres/inspect.js';
import { jobsOf } from '../generate/jobs/index.js';
import { adminCredentials, canSignIn, reachConcourse } from '../install/concourse.js';
import { databaseOf } from '../install/database.js';
import type { Install } from '../install/install.js';
import { attempt } from '../support/async.js';
import { codeOf, messageOf } from '../support/errors.js';
import { type JobState, JobWatch, pendingOf, type WatchedJob } from './job-watch.js';
import { membersOf } from './members.js';
import { Pending, waitUntil } from './wait.js';

const MIGRATION_LOOK_MS = 30_000;

export interface Running {
  /** Where Concourse answered, which is not the external URL if that URL is not routed yet. */
  readonly address: string;
  readonly admin: string;
  readonly workers: readonly string[];
  readonly warnings: readonly string[];
}

/** Follows the jobs from before they change until Concourse and its workers run. */
export class Rollout {
  readonly #install: Install;
  readonly #watches: readonly JobWatch[];
  /** Concourse's teams when it first answered. */
  #teams: readonly string[] | undefined;

  #migration = { seen: false, nextLook: Date.now() + MIGRATION_LOOK_MS };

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

  /** Waits for the jobs' tasks to run, and then for `check` to return a result. */
  async #waitUntil<T>(check: (states: readonly JobState[]) => Promise<T | Pending>): Promise<T> {
    return waitUntil(this.#install, async () => {
      const due = this.#watches.filter((watch) => !this.#lackingTeam().includes(watch));
      const states = await Promise.all(due.map((watch) => watch.state()));
      return states.map(pendingOf).find(Boolean) ?? check(states);
    });
  }

  /** Waits only for what Nomad shows. Returns the warnings. */
  finishJobs(): Promise<string[]> {
    return this.#waitUntil(async (states) => states.flatMap(poolWarnings));
  }

  /** Waits for Concourse too, if the operator can sign in. */
  async settle(): Promise<void> {
    await ((await canSignIn(this.#install)) ? this.finish() : this.finishJobs());
  }

  /** Asks the database only now and then, since it may be out of this machine's reach. */
  async #isMigrating(): Promise<boolean> {
    if (Date.now() >= this.#migration.nextLook) {
      const { value } = await attempt(databaseOf(this.#install).then((target) => withDatabase(target, isMigrating)));
      this.#migration = { seen: value === true, nextLook: Date.now() + MIGRATION_LOOK_MS };
    }
    return this.#migration.seen;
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
          return new Pending('the pools that belong to teams');
        }
      } catch (error) {
        concourse = undefined;
        if (await this.#isMigrating())
          return new Pending('web to migrate or re-encrypt the database', { openEnded: true });
        const services = states.flatMap((state) => (state.pool ? [] : state.allocations));
        // Someone must act on a refused certificate, so it is reported at once.
        const what =
          codeOf(error) === 'concourse-untrusted'
            ? `a trusted certificate (${messageOf(error)})`
            : 'Concourse to answer';
        return new Pending(what, { suspects: services, reason: messageOf(error) });
      }
      const expected = states.flatMap(({ pool, allocations }) =>
        pool ? membersOf(allocations, pool, registered) : [],
      );
      const absent = expected.filter(({ worker }) => worker?.state !== 'running').map(({ allocation }) => allocation);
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
  `The workers of ${id} will join once the team ${pool?.team} exists. \`deploy-ci teams apply\` creates the team from teams/${pool?.team}.yml.`;

function poolWarnings({ id, pool, allocations, unplaced }: JobState): string[] {
  if (!pool) return [];
  const lack = pool.count ? 'has fewer workers than its count' : 'is missing from some nodes';
  if (unplaced.length > 0) return unplaced.map((reason) => `${id} ${lack}: ${reason}`);
  return allocations.length > 0
    ? []
    : [`No node can run ${id}. Check the pool's constraints, and compare the clients' settings with agent/client.hcl.`];
}
