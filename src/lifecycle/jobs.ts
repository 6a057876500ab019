import { orAbsent, urlPath } from '../clients/connection.js';
import { isLive, type Nomad } from '../clients/nomad.js';
import type { Job } from '../clients/nomad-types.js';
import type { Config } from '../config/resolve.js';
import type { JobFile } from '../generate/jobs/index.js';
import type { Install } from '../install/install.js';
import { OWNER_META } from '../model/names.js';
import { type Step, step } from '../operation/change.js';
import { DeployError } from '../support/errors.js';
import { diffLines, placementReasons } from './job-diff.js';
import { Pending, waitUntil } from './wait.js';

const VERSIONS_KEPT = 6;

const isOurs = (job: Job, config: Config) => job.Meta?.[OWNER_META] === config.name;

export async function refuseForeignJob(nomad: Nomad, config: Config, id: string): Promise<void> {
  const job = await nomad.job(id);
  if (!job || isOurs(job, config)) return;
  throw new DeployError('not-ours', `Nomad has a job "${id}" that this install did not make`, {
    hint: `Choose another \`name\` in deploy-ci.yml, or remove that job with \`nomad job stop -purge ${id}\`.`,
  });
}

/** As Nomad's own command does: servers that make tokens may ask the submitter to show the same policies. */
export const toSubmit = ({ config, vault }: Install, job: Job) => ({
  ...job,
  VaultToken: config.vault.identity ? undefined : vault.token,
});

/** The HCL of the latest version that has any. A stop makes a version without. */
export async function sourceOf({ nomad }: Install, { ID, Version }: Job): Promise<string | undefined> {
  for (let version = Version; version >= Math.max(0, Version - VERSIONS_KEPT); version--) {
    const submission = await orAbsent(
      nomad.request<{ Source: string } | null>('GET', urlPath('job', ID, 'submission'), { query: { version } }),
    );
    if (submission) return submission.Source;
  }
  return undefined;
}

export async function planJob(install: Install, file: JobFile): Promise<{ steps: Step[]; warnings: string[] }> {
  const { config, nomad } = install;
  const job = toSubmit(install, await nomad.parseJob(file.content));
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
      next: 'Run `deploy-ci apply` again to see the new plan.',
    });
  };
  const isNew = plan.Diff.Type === 'Added';
  return {
    steps: [step(isNew ? 'create' : 'update', 'job', file.id, isNew ? [] : diffLines(plan.Diff), register)],
    warnings,
  };
}

/** Stops a job and waits for its tasks to end. */
export async function stopJob(install: Install, id: string): Promise<void> {
  const { nomad } = install;
  await nomad.stopJob(id);
  await waitUntil(install, async () => {
    const nodes = (await nomad.allocations(id)).filter(isLive).map(({ NodeName }) => NodeName);
    return nodes.length === 0 || new Pending(`${id} to stop on ${nodes.sort().join(', ')}`);
  });
}

/** The removal of this install's jobs that are not in `keep`. Workers go before the services, which they need to retire. */
export async function planRetiredJobs(
  install: Install,
  keep: readonly string[],
): Promise<{ workers: Step[]; services: Step[] }> {
  const { config, nomad } = install;
  // A run of a periodic job is a job too, named `<its id>/periodic-<time>`.
  const ids = (await nomad.jobIds(`${config.name}-`)).filter((id) => !keep.includes(id.replace(/\/periodic-\d+$/, '')));
  const jobs = (await Promise.all(ids.map((id) => nomad.job(id)))).filter(
    (job): job is Job => job !== undefined && isOurs(job, config),
  );
  const removal = ({ ID }: Job) =>
    step('remove', 'job', ID, [], async () => {
      // Purged only once it has stopped, so that an interrupted run finds it again.
      await stopJob(install, ID);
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
