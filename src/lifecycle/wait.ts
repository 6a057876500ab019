import type { Allocation } from '../clients/nomad-types.js';
import type { Install } from '../install/install.js';
import { DeployError } from '../support/errors.js';
import { sleep, withoutRepeats } from '../support/wait.js';
import { taskReport, tasksOf, unreadyTasks } from './task-report.js';

const REPORTED_ALLOCATIONS = 3;

interface Details {
  /** The allocations to show if the wait times out. */
  readonly suspects?: readonly Allocation[];
  /** Why, for the error. It may change at every look. */
  readonly reason?: string;
  /** Builds or a migration, which end in their own time. The default timeout starts anew after them. */
  readonly openEnded?: boolean;
}

/** What a wait is still for. */
export class Pending {
  constructor(
    readonly what: string,
    readonly details: Details = {},
  ) {}
}

export const placing = (jobId: string): Pending => new Pending(`Nomad to place ${jobId}`);

/** Reports the tasks that have not started, or else those that have started and are still unhealthy. */
async function timedOut({ nomad, timeoutSeconds }: Install, { what, details }: Pending): Promise<DeployError> {
  const { suspects = [], reason } = details;
  const reports = suspects.slice(0, REPORTED_ALLOCATIONS).flatMap((allocation) => {
    const unready = unreadyTasks(allocation);
    return (unready.length > 0 ? unready : tasksOf(allocation)).map((task) => taskReport(nomad, allocation, task));
  });
  const heading = `still waiting for ${what}${reason ? ` (${reason})` : ''} after ${timeoutSeconds} s`;
  return new DeployError('timeout', [heading, ...(await Promise.all(reports))].join('\n'), {
    next: 'Run the same command again to wait longer.',
  });
}

/** Calls `look` every second until it returns a result, and reports what it is waiting for. */
export async function waitUntil<T>(install: Install, look: () => Promise<T | Pending>): Promise<T> {
  const report = withoutRepeats(install.progress);
  const fromNow = () => Date.now() + install.timeoutSeconds * 1000;
  let deadline = fromNow();
  for (;;) {
    const outcome = await look();
    if (!(outcome instanceof Pending)) return outcome;
    report(`waiting for ${outcome.what}`);
    if (outcome.details.openEnded && install.patient) deadline = fromNow();
    if (Date.now() >= deadline) throw await timedOut(install, outcome);
    await sleep(1000);
  }
}
