import { groupOf, taskOf } from '../clients/nomad.js';
import type { Job, JobPlan, TaskGroup } from '../clients/nomad-types.js';
import { TEMPORARY_HOST_DIR } from '../generate/jobs/worker-settings.js';
import type { Install } from '../install/install.js';
import { STAND_IN_GROUP, WORKER_GROUP } from '../model/names.js';
import { isOutOfRoom } from './job-diff.js';
import { toSubmit } from './jobs.js';
import { isCounted, onNode } from './pool-job.js';

/** Each takes several requests to Nomad. */
const NODES_TRIED = 5;

/** With no stand-in if none is given. Adding or removing a group leaves the other group's allocations alone. */
export const withStandIn = (job: Job, standIn: TaskGroup | undefined): Job => ({
  ...job,
  TaskGroups: [...(job.TaskGroups ?? []).filter(({ Name }) => Name !== STAND_IN_GROUP), ...(standIn ? [standIn] : [])],
});

/** Whether the job's start script keeps the pool's last busy worker from retiring. That of the first release does not. */
export const waitsItsTurn = (job: Job | undefined): boolean =>
  taskOf(job, 'worker', WORKER_GROUP)?.Templates?.some(({ DestPath }) => DestPath === 'local/turn.sh') ?? false;

/** A second worker on one node, or on any. In the pool's own job it has the pool's Vault role, and the node's key. */
function standInFor(running: Job, target: Job, nodeId: string | undefined): TaskGroup | undefined {
  const model = groupOf(target, WORKER_GROUP);
  return (
    model && {
      ...model,
      Name: STAND_IN_GROUP,
      Count: 1,
      Scaling: null,
      Constraints: [...(nodeId ? [onNode(nodeId)] : []), ...(model.Constraints ?? [])],
      // Its own kill timeout may be beyond the running job's deadline.
      Update: { ...groupOf(running, WORKER_GROUP)?.Update, ProgressDeadline: 0 },
      // A kept work directory belongs to the other worker.
      Volumes: null,
      Tasks: model.Tasks?.map((task) => {
        const { ON_STOP, NODE_NAME, ...env } = task.Env ?? {};
        const workDir = env.HOST_CONCOURSE ? { CONCOURSE_WORK_DIR: TEMPORARY_HOST_DIR.source } : undefined;
        const Env = { CONCOURSE_EPHEMERAL: 'true', ...env, ...workDir, NODE_NAME: `${NODE_NAME}-${STAND_IN_GROUP}` };
        return NODE_NAME ? { ...task, VolumeMounts: null, Env } : task;
      }),
    }
  );
}

/** The same, no larger than the worker that runs now. */
function shrunk(standIn: TaskGroup, running: Job): TaskGroup {
  const Tasks = standIn.Tasks?.map((task) => ({
    ...task,
    Resources: taskOf(running, task.Name, WORKER_GROUP)?.Resources ?? task.Resources,
  }));
  return { ...standIn, Tasks };
}

/** It must fit beside the old worker and beside the new one, without evicting anything. */
async function fits(install: Install, standIn: TaskGroup, running: Job, target: Job): Promise<boolean> {
  const plan = (job: Job) => install.nomad.planJob(toSubmit(install, job));
  const [before, after, alone] = await Promise.all(
    [withStandIn(running, standIn), withStandIn(target, standIn), target].map(plan),
  );
  const isCrowded = (group: string, { FailedTGAllocs, Annotations }: Partial<JobPlan> = {}) =>
    isOutOfRoom(FailedTGAllocs?.[group] && { group: FailedTGAllocs[group] }) ||
    Boolean(Annotations?.PreemptedAllocs?.length);
  const wanted = before?.Annotations?.DesiredTGUpdates?.[STAND_IN_GROUP];
  // A service job's plan counts a placement even if no node takes it.
  const isRefused = isCounted(running) && before?.FailedTGAllocs?.[STAND_IN_GROUP];
  const isPlaced = wanted && wanted.Place + wanted.DestructiveUpdate + wanted.InPlaceUpdate > 0 && !isRefused;
  const crowdsOut =
    (isCrowded(WORKER_GROUP, after) || isCrowded(STAND_IN_GROUP, after)) && !isCrowded(WORKER_GROUP, alone);
  return Boolean(isPlaced) && !isCrowded(STAND_IN_GROUP, before) && !crowdsOut;
}

/** A stand-in with the settings of `target`, on one of these nodes that has room for it. Nomad chooses a counted pool's. */
export async function fitStandIn(
  install: Install,
  running: Job,
  target: Job,
  nodeIds: readonly string[],
): Promise<TaskGroup | undefined> {
  for (const nodeId of isCounted(target) ? [undefined] : nodeIds.slice(0, NODES_TRIED)) {
    const full = standInFor(running, target, nodeId);
    for (const standIn of full ? [full, shrunk(full, running)] : []) {
      if (await fits(install, standIn, running, target)) return standIn;
    }
  }
  return undefined;
}
