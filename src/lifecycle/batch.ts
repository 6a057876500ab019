import { isLive } from '../clients/nomad.js';
import type { Install } from '../install/install.js';
import { DeployError } from '../support/errors.js';
import { placementReasons } from './job-diff.js';
import { ownJob, toSubmit } from './jobs.js';
import { taskReport } from './task-report.js';
import { Pending, waitUntil } from './wait.js';

/** Runs a batch job of one task to its end, then removes it. */
export async function runBatchJob(install: Install, source: string): Promise<void> {
  const { config, nomad } = install;
  const job = toSubmit(install, await nomad.parseJob(source));
  await ownJob(nomad, config, job.ID);
  const plan = await nomad.planJob(job);
  const unplaced = placementReasons(plan.FailedTGAllocs);
  if (unplaced.length > 0)
    throw new DeployError('unplaced', `Nomad cannot place ${job.ID}:\n  ${unplaced.join('\n  ')}`);
  if (!(await nomad.registerJob(job, source, 0)))
    throw new DeployError('job-changed', `the job ${job.ID} is already there`);
  try {
    const ended = await waitUntil(
      install,
      async () =>
        (await nomad.allocations(job.ID)).find((allocation) => !isLive(allocation)) ?? new Pending(`${job.ID} to end`),
    );
    if (ended.ClientStatus === 'complete') return;
    const [task = ''] = Object.keys(ended.TaskStates ?? {});
    throw new DeployError('task-failed', `${job.ID} failed.\n${await taskReport(nomad, ended, task)}`);
  } finally {
    await nomad.stopJob(job.ID, { purge: true });
  }
}
