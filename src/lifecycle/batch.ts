import { isLive } from '../clients/nomad.js';
import type { Job } from '../clients/nomad-types.js';
import type { Install } from '../install/install.js';
import { attempt } from '../support/async.js';
import { DeployError } from '../support/errors.js';
import { placementReasons } from './job-diff.js';
import { ownJob, stopJob, submitJob, toSubmit } from './jobs.js';
import { taskReport, tasksOf } from './task-report.js';
import { Pending, waitUntil } from './wait.js';

/** Removes the job, if it is there, once its tasks have ended. */
export async function removeBatchJob(install: Install, id: string): Promise<void> {
  const { config, nomad } = install;
  if (!(await ownJob(nomad, config, id))) return;
  await stopJob(install, id);
  await nomad.stopJob(id, { purge: true });
}

async function runToEnd(install: Install, job: Job, source: string): Promise<void> {
  const { nomad } = install;
  // Nomad may still list those of a purged job of this name.
  const earlier = (await nomad.allocations(job.ID)).map(({ ID }) => ID);
  await submitJob(install, { job, source });
  const ended = await waitUntil(install, async () => {
    const suspects = (await nomad.allocations(job.ID)).filter(({ ID }) => !earlier.includes(ID));
    const [allocation] = suspects;
    if (allocation && !isLive(allocation)) return allocation;
    return new Pending(`${job.ID} to end`, { suspects, openEnded: allocation?.ClientStatus === 'running' });
  });
  if (ended.ClientStatus === 'complete') return;
  const failed = tasksOf(ended).filter((task) => ended.TaskStates?.[task]?.Failed);
  const reports = await Promise.all(failed.map((task) => taskReport(nomad, ended, task)));
  throw new DeployError(
    'task-failed',
    [`${job.ID} ended with the status ${ended.ClientStatus}`, ...reports].join('\n'),
  );
}

/** Runs a batch job to its end. It is removed after a failure too, or it might start when nobody expects it. */
export async function runBatchJob(install: Install, job: Job, source: string): Promise<void> {
  const unplaced = placementReasons((await install.nomad.planJob(toSubmit(install, job))).FailedTGAllocs);
  if (unplaced.length > 0)
    throw new DeployError('unplaced', `Nomad cannot place ${job.ID}:\n  ${unplaced.join('\n  ')}`);
  const run = await attempt(runToEnd(install, job, source));
  const removal = await attempt(removeBatchJob(install, job.ID));
  if (run.error && removal.error) install.warn(`The job ${job.ID} is still in Nomad: ${removal.error.message}`);
  const error = run.error ?? removal.error;
  if (error) throw error;
}
