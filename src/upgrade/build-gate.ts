import { type Database, withDatabase } from '../clients/postgres/connection.js';
import { secondsOf } from '../config/schema/values.js';
import type { Install } from '../install/install.js';
import { namesOf } from '../model/names.js';
import { mayChangeWorkerProtocol } from '../model/releases.js';
import { counted } from '../support/counted.js';
import { DeployError } from '../support/errors.js';
import { waitFor, withoutRepeats } from '../support/wait.js';

/** A check that fails runs again by itself. */
const RUNNING_BUILDS = "SELECT id FROM builds WHERE status = 'started' AND name <> 'check' ORDER BY id";

const POLL_MS = 2000;

/**
 * Keeps builds pending through an upgrade whose new web cannot use the old workers, by pausing Concourse's scheduler.
 * In any other upgrade it does nothing. Each method is safe to repeat.
 */
export class BuildGate {
  readonly isNeeded: boolean;

  constructor(
    private readonly install: Install,
    private readonly database: Database,
    { from, to }: { readonly from: string; readonly to: string },
  ) {
    this.isNeeded = mayChangeWorkerProtocol(from, to);
  }

  /** For the upgrade's summary. */
  get notices(): string[] {
    return this.isNeeded
      ? [
          'The new web may refuse the old workers, so running builds finish first, and new builds wait until the upgrade ends.',
        ]
      : [];
  }

  close(): Promise<void> {
    return this.#pauseScheduler(true);
  }

  /** Also before a backup, so that a database that is restored from it runs builds. */
  open(): Promise<void> {
    return this.#pauseScheduler(false);
  }

  /** Closes the gate, and waits for the running builds for as long as a stopping worker would. */
  async drain(): Promise<void> {
    const { config, nomad, progress } = this.install;
    if (!this.isNeeded) return;
    await this.close();
    if ((await nomad.job(namesOf(config).web))?.Stop) return;
    const report = withoutRepeats(progress);
    const seconds = Math.max(0, ...config.workers.map(({ drain_timeout }) => secondsOf(drain_timeout)));
    let running: number[] = [];
    let quietRounds = 0;
    const isQuiet = async () => {
      running = (await withDatabase(this.database, (client) => client.query(RUNNING_BUILDS))).rows.map(({ id }) => id);
      if (running.length > 0) report(`waiting for ${counted(running.length, 'build')}; new builds stay pending`);
      // A round of the scheduler that began before the pause may still start one.
      quietRounds = running.length > 0 ? 0 : quietRounds + 1;
      return quietRounds > 1;
    };
    if ((await waitFor(seconds, isQuiet, POLL_MS)) || running.length === 0) return;
    throw new DeployError(
      'builds-running',
      `these builds are still running after ${seconds} s: ${running.join(', ')}`,
      {
        hint: 'The new web could not continue these builds. Let them finish, or abort them with `fly abort-build --build ID`. Then run `deploy-ci upgrade` again.',
      },
    );
  }

  async #pauseScheduler(paused: boolean): Promise<void> {
    if (!this.isNeeded) return;
    await withDatabase(this.database, (client) =>
      client.query("UPDATE components SET paused = $1 WHERE name = 'scheduler'", [paused]),
    );
  }
}
