import { orAbsent, urlPath } from '../clients/connection.js';
import { isLive, type Nomad } from '../clients/nomad.js';
import type { Job, JobPlan } from '../clients/nomad-types.js';
import type { Config } from '../config/resolve.js';
import type { JobFile } from '../generate/jobs/index.js';
import { isOurs } from '../install/identity.js';
import type { Install } from '../install/install.js';
import { STAND_IN_GROUP } from '../model/names.js';
import { mapBounded } from '../support/async.js';
import { DeployError } from '../support/errors.js';
import { onlyText } from '../support/objects.js';
import { placementReasons } from './job-diff.js';
import { nodesOf } from './members.js';
import { Pending, waitUntil } from './wait.js';

const VERSIONS_KEPT = 6;

/** Throws if Nomad has a job of that name that is not this install's. */
export async function ownJob(nomad: Nomad, config: Config, id: string): Promise<Job | undefined> {
  const job = await nomad.job(id);
  if (!job || isOurs(job, config)) return job;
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

export interface Submission {
  readonly job: Job;
  /** The HCL that Nomad shows for it. */
  readonly source?: string | undefined;
}

/** How many running allocations a plan would stop. A stand-in's are not counted. */
export const replacedBy = ({ Annotations }: JobPlan): number =>
  Object.entries(Annotations?.DesiredTGUpdates ?? {})
    .filter(([group]) => group !== STAND_IN_GROUP)
    .reduce((sum, [, { DestructiveUpdate, Stop }]) => sum + DestructiveUpdate + Stop, 0);

/** Registers the job unless Nomad has it already, and only over `modifyIndex` if one is given. */
export async function submitJob(
  install: Install,
  { job: given, source }: Submission,
  modifyIndex?: number,
): Promise<void> {
  const job = toSubmit(install, given);
  const plan = await install.nomad.planJob(job);
  if (plan.Diff.Type === 'None') return;
  if (!(await install.nomad.registerJob(job, source, modifyIndex ?? plan.JobModifyIndex))) throw jobChanged(job.ID);
}

export const jobChanged = (id: string) =>
  new DeployError('job-changed', `someone changed the job ${id} after it was planned`, {
    next: 'Run `deploy-ci apply` again to see the new plan.',
  });

export interface PlannedJob extends Submission {
  readonly file: JobFile;
  /** What Nomad has now. */
  readonly running: Job | undefined;
  readonly plan: JobPlan;
  /** Unset if the job is as it should be. */
  readonly action: 'create' | 'update' | undefined;
  readonly replaces: number;
  readonly unplaced: readonly string[];
  readonly warnings: readonly string[];
}

export async function planJob(install: Install, file: JobFile): Promise<PlannedJob> {
  const { config, nomad } = install;
  const job = await nomad.parseJob(file.content);
  const plan = await nomad.planJob(toSubmit(install, job));
  // After the plan, whose index then keeps anything registered later from being overwritten.
  const running = await ownJob(nomad, config, file.id);
  const unplaced = placementReasons(plan.FailedTGAllocs, job).map(
    (reason) => `Nomad cannot place all of ${file.id}: ${reason}`,
  );
  return {
    job,
    source: file.content,
    file,
    running,
    plan,
    action: plan.Diff.Type === 'None' ? undefined : plan.Diff.Type === 'Added' ? 'create' : 'update',
    replaces: replacedBy(plan),
    unplaced,
    warnings: onlyText(
      ...unplaced,
      plan.Warnings && `Nomad on ${file.id}: ${plan.Warnings.replace(/\s+/g, ' ').trim()}`,
    ),
  };
}

/** Stops a job and waits for its tasks to end. */
export async function stopJob(install: Install, id: string): Promise<void> {
  const { nomad } = install;
  await nomad.stopJob(id);
  await waitUntil(install, async () => {
    const live = (await nomad.allocations(id)).filter(isLive);
    return live.length === 0 || new Pending(`${id} to stop on ${nodesOf(live)}`);
  });
}

/** This install's jobs that are not in `keep`, by name. */
export async function jobsBesides({ config, nomad }: Install, keep: readonly string[]): Promise<Job[]> {
  // A run of a periodic job is a job too, named `<its id>/periodic-<time>`.
  const ids = (await nomad.jobIds(`${config.name}-`)).filter((id) => !keep.includes(id.replace(/\/periodic-\d+$/, '')));
  return (await mapBounded(ids, (id) => nomad.job(id))).filter(
    (job): job is Job => job !== undefined && isOurs(job, config),
  );
}
