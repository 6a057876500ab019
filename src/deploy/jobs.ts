import { isLive, type Nomad } from '../clients/nomad.js';
import type { Job } from '../clients/nomad-types.js';
import type { Config } from '../config/resolve.js';
import type { JobFile } from '../generate/jobs/index.js';
import { OWNER_META } from '../generate/names.js';
import { DeployError } from '../support/errors.js';
import { waitFor, withoutRepeats } from '../support/wait.js';
import { type Step, step } from './change.js';
import type { Deployment } from './deployment.js';
import { diffLines, placementReasons } from './job-diff.js';

const isOurs = (job: Job, config: Config) => job.Meta?.[OWNER_META] === config.name;

export async function refuseForeignJob(nomad: Nomad, config: Config, id: string): Promise<void> {
  const job = await nomad.job(id);
  if (!job || isOurs(job, config)) return;
  throw new DeployError('not-ours', `Nomad has a job "${id}" that this install did not make`, {
    hint: `Choose another \`name\` in deploy-ci.yml, or remove that job with \`nomad job stop -purge ${id}\`.`,
  });
}

export async function planJob(
  { config, nomad, vaultToken }: Deployment,
  file: JobFile,
): Promise<{ steps: Step[]; warnings: string[] }> {
  // As Nomad's own command does: servers that make tokens may ask the submitter to show the same policies.
  const job = { ...(await nomad.parseJob(file.content)), VaultToken: config.vault.identity ? undefined : vaultToken };
  const plan = await nomad.planJob(job);
  // After the plan, whose index then keeps anything registered later from being overwritten.
  await refuseForeignJob(nomad, config, file.id);
  const warnings = [
    ...placementReasons(plan.FailedTGAllocs).map((reason) => `Nomad cannot place all of ${file.id}: ${reason}`),
    ...(plan.Warnings ? [`Nomad on ${file.id}: ${plan.Warnings.replace(/\s+/g, ' ').trim()}`] : []),
  ];
  if (plan.Diff.Type === 'None') return { steps: [], warnings };
  const register = async () => {
    if (await nomad.registerJob(job, file.content, plan.JobModifyIndex)) return;
    // Another `apply` of the same config is no conflict.
    if ((await nomad.planJob(job)).Diff.Type === 'None') return;
    throw new DeployError('job-changed', `someone changed the job ${file.id} after it was planned`, {
      hint: 'Run `deploy-ci apply` again to see the new plan.',
    });
  };
  const isNew = plan.Diff.Type === 'Added';
  return {
    steps: [step(isNew ? 'create' : 'update', 'job', file.id, isNew ? [] : diffLines(plan.Diff), register)],
    warnings,
  };
}

/** Stops a job and waits for its tasks to end. */
export async function stopJob({ nomad, progress, timeoutSeconds }: Deployment, id: string): Promise<void> {
  await nomad.stopJob(id);
  const report = withoutRepeats(progress);
  const ended = await waitFor(timeoutSeconds, async () => {
    const nodes = (await nomad.allocations(id)).filter(isLive).map(({ NodeName }) => NodeName);
    if (nodes.length > 0) report(`waiting for ${id} to stop on ${nodes.sort().join(', ')}`);
    return nodes.length === 0;
  });
  if (ended) return;
  throw new DeployError('timeout', `${id} has not stopped after ${timeoutSeconds} s`, {
    hint: 'A worker first finishes its builds. Run this again to wait longer.',
  });
}

/** The removal of this install's jobs that are not in `keep`. Workers go before the services, which they need to retire. */
export async function planRetiredJobs(
  deployment: Deployment,
  keep: readonly string[],
): Promise<{ workers: Step[]; services: Step[] }> {
  const { config, nomad } = deployment;
  // A run of a periodic job is a job too, named `<its id>/periodic-<time>`.
  const ids = (await nomad.jobIds(`${config.name}-`)).filter((id) => !keep.includes(id.replace(/\/periodic-\d+$/, '')));
  const jobs = (await Promise.all(ids.map((id) => nomad.job(id)))).filter(
    (job): job is Job => job !== undefined && isOurs(job, config),
  );
  const removal = ({ ID }: Job) =>
    step('remove', 'job', ID, [], async () => {
      // Purged only once it has stopped, so that an interrupted run finds it again.
      await stopJob(deployment, ID);
      await nomad.stopJob(ID, { purge: true });
    });
  return {
    workers: jobs.filter(({ Type }) => Type === 'system').map(removal),
    // Nomad lists by name, so this puts web before the database.
    services: jobs
      .filter(({ Type }) => Type !== 'system')
      .reverse()
      .map(removal),
  };
}
