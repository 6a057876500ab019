import { groupOf, taskOf } from '../clients/nomad.js';
import type { Constraint, Job, TaskGroup } from '../clients/nomad-types.js';
import { WORKER_GROUP } from '../model/names.js';

/** A pool's job as Nomad has it, and the ways in which it differs from the generated file for a time. */

export const workersOf = (job: Job | undefined): TaskGroup | undefined => groupOf(job, WORKER_GROUP);

export const isPoolJob = (job: Job): boolean => workersOf(job) !== undefined;

export const isCounted = (job: Job | undefined): boolean => job?.Type === 'service' && isPoolJob(job);

export const workerEnv = (job: Job | undefined) => taskOf(job, 'worker', WORKER_GROUP)?.Env ?? {};

/** The host volume or the directory, if the pool keeps its work directory. */
const keptDirOf = (job: Job) =>
  workerEnv(job).ON_STOP && (workersOf(job)?.Volumes?.work?.Source ?? workerEnv(job).CONCOURSE_WORK_DIR);

export const shareWorkDir = (one: Job, other: Job): boolean =>
  Boolean(keptDirOf(one)) && keptDirOf(one) === keptDirOf(other);

export const withWorkers = (job: Job, changes: Partial<TaskGroup>): Job => ({
  ...job,
  TaskGroups: job.TaskGroups?.map((group) => (group.Name === WORKER_GROUP ? { ...group, ...changes } : group)),
});

/** Within a range, the count belongs to the Autoscaler and to `workers scale`. */
export function withCountOf(running: Job | undefined, job: Job): Job {
  const [present, range] = [workersOf(running)?.Count, workersOf(job)?.Scaling];
  return range && present ? withWorkers(job, { Count: Math.min(Math.max(present, range.Min), range.Max) }) : job;
}

const NODE_ID = '${node.unique.id}';

export const onNode = (id: string): Constraint => ({ LTarget: NODE_ID, Operand: '=', RTarget: id });

/** The config's own constraints are the job's, never the group's. */
const isExclusion = ({ LTarget, Operand }: Constraint) => LTarget === NODE_ID && Operand === '!=';

export const excludedNodesOf = (job: Job | undefined): string[] =>
  (workersOf(job)?.Constraints ?? []).filter(isExclusion).map(({ RTarget }) => RTarget);

/** The job with its workers kept off exactly these nodes. */
export function excluding(job: Job, nodeIds: Iterable<string>): Job {
  const others = (workersOf(job)?.Constraints ?? []).filter((constraint) => !isExclusion(constraint));
  const exclusions = [...new Set(nodeIds)].sort().map((id) => ({ ...onNode(id), Operand: '!=' }));
  // Nomad appends constraints of its own, and takes another order for a change.
  return withWorkers(job, { Constraints: [...exclusions, ...others] });
}

export const withUpdate = (job: Job, settings: Job['Update']): Job => ({
  ...job,
  Update: { ...job.Update, ...settings },
  TaskGroups: job.TaskGroups?.map((group) => ({ ...group, Update: group.Update && { ...group.Update, ...settings } })),
});

/**
 * A counted pool's job during an update. Nomad replaces one worker, and then waits for a manual health check.
 * So deploy-ci stops the others in turn, and the open deployment keeps the Autoscaler out.
 */
export const steeredByHand = (job: Job): Job => withUpdate(job, { MaxParallel: 1, HealthCheck: 'manual' });

export const isSteeredByHand = (job: Job | undefined): boolean =>
  isCounted(job) && Boolean(workersOf(job)?.Update?.MaxParallel);
