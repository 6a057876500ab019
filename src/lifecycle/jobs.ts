import { isDeepStrictEqual } from 'node:util';
import { orAbsent, orDenied, untilWritten, urlPath } from '../clients/connection.js';
import { chosenNodesOf, isLive, type Nomad } from '../clients/nomad.js';
import type { Job, JobPlan } from '../clients/nomad-types.js';
import type { Config } from '../config/resolve.js';
import type { JobFile } from '../generate/jobs/index.js';
import { holdsOf } from '../install/holds.js';
import { isOurs } from '../install/identity.js';
import type { Install } from '../install/install.js';
import { type PoolRef, STAND_IN_GROUP, WORKER_GROUP } from '../model/names.js';
import { mapBounded } from '../support/async.js';
import { DeployError } from '../support/errors.js';
import { onlyText } from '../support/objects.js';
import { partlyPlaced, placementReasons } from './job-diff.js';
import { nodesOf } from './members.js';
import { excludedNodesOf, excluding, isCounted, withCountOf, withWorkers, workersOf } from './pool-job.js';
import { Pending, waitUntil } from './wait.js';

const VERSIONS_KEPT = 6;

/** Throws if Nomad has a job of that name that is not this install's. */
export async function ownJob(nomad: Nomad, config: Config, id: string): Promise<Job | undefined> {
  const job = await nomad.job(id);
  if (!job || isOurs(job, config)) return job;
  throw new DeployError('not-ours', `Nomad has a job "${id}" that this install did not create`, {
    hint: `Choose another \`name\` in deploy-ci.yml, or remove that job with \`nomad job stop -purge ${id}\`.`,
  });
}

/** As Nomad's own command does: servers that create tokens may ask the submitter to show the same policies. */
export const toSubmit = ({ config, vault }: Install, job: Job) => ({
  ...job,
  VaultToken: config.vault.identity ? undefined : vault.token,
});

/** The HCL of the latest version that has any. Stopping a job creates a version without HCL. */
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

async function tryToSubmit(install: Install, given: Job, source: string | undefined, modifyIndex: number | undefined) {
  const job = toSubmit(install, given);
  const plan = await install.nomad.planJob(job);
  return plan.Diff.Type === 'None' || install.nomad.registerJob(job, source, modifyIndex ?? plan.JobModifyIndex);
}

/**
 * Registers the job unless Nomad has it already, and only over `modifyIndex` if one is given. A pool with a range keeps
 * its present count, which the Autoscaler may change at any moment.
 */
export async function submitJob(install: Install, { job, source }: Submission, modifyIndex?: number): Promise<void> {
  if (workersOf(job)?.Scaling && modifyIndex === undefined) {
    return untilWritten(`the job ${job.ID}`, async () => {
      const running = await install.nomad.job(job.ID);
      return tryToSubmit(install, withCountOf(running, job), source, running?.JobModifyIndex ?? 0);
    });
  }
  if (!(await tryToSubmit(install, job, source, modifyIndex))) throw jobChanged(job.ID);
}

/** Throws if the job has changed since it was planned, other than by scaling. */
export async function requireUnchanged({ nomad }: Install, { file, running, plan }: PlannedJob): Promise<void> {
  const now = await nomad.job(file.id);
  if ((now?.JobModifyIndex ?? 0) === plan.JobModifyIndex) return;
  const specOf = (job: Job) => [withWorkers(job, { Count: 0, Scaling: null }).TaskGroups, chosenNodesOf(job), job.Stop];
  const isScaled = now && running && workersOf(now)?.Scaling && isDeepStrictEqual(specOf(now), specOf(running));
  if (!isScaled) throw jobChanged(file.id);
}

/** A counted pool's worker would sit idle on a held node, where another node could run one. */
export async function offHeldNodes(install: Install, pool: PoolRef, job: Job, running: Job | undefined): Promise<Job> {
  if (!isCounted(job)) return job;
  return excluding(job, (await orDenied(holdsOf(install, pool)))?.keys() ?? excludedNodesOf(running));
}

const jobChanged = (id: string) =>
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
  /** The workers that a lower count stops. */
  readonly removes: number;
  readonly unplaced: readonly string[];
  readonly warnings: readonly string[];
}

export async function planJob(install: Install, file: JobFile): Promise<PlannedJob> {
  const { config, nomad } = install;
  const parsed = await nomad.parseJob(file.content);
  const before = isCounted(parsed) ? await nomad.job(file.id) : undefined;
  const job = file.pool ? await offHeldNodes(install, file.pool, withCountOf(before, parsed), before) : parsed;
  const plan = await nomad.planJob(toSubmit(install, job));
  // After the plan, whose index then keeps anything registered later from being overwritten.
  const running = await ownJob(nomad, config, file.id);
  // The Autoscaler has acted meanwhile.
  if (before && workersOf(running)?.Count !== workersOf(before)?.Count) return planJob(install, file);
  const unplaced = partlyPlaced(file.id, placementReasons(plan.FailedTGAllocs, job));
  const removes = (isCounted(job) && plan.Annotations?.DesiredTGUpdates?.[WORKER_GROUP]?.Stop) || 0;
  return {
    job,
    source: file.content,
    file,
    running,
    plan,
    action: plan.Diff.Type === 'None' ? undefined : plan.Diff.Type === 'Added' ? 'create' : 'update',
    replaces: replacedBy(plan) - removes,
    removes,
    unplaced,
    warnings: onlyText(
      ...unplaced,
      plan.Warnings && `Nomad warns about ${file.id}: ${plan.Warnings.replace(/\s+/g, ' ').trim()}`,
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
