import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { isLive } from '../../../src/clients/nomad.js';

const tasksIn = (job, group) => job.TaskGroups.find(({ Name }) => Name === group)?.Tasks;
const isWanted = (allocation) => isLive(allocation) && allocation.DesiredStatus === 'run';

/**
 * Nomad's placement, as far as the order of an update depends on it. Each evaluation of a system job stops
 * `max_parallel` outdated allocations. With `deployments`, as from Nomad 1.11, those that are not healthy yet count
 * against that number, and health brings the next evaluation. A failed deployment stays, and then each evaluation
 * replaces as many whatever their health, and none comes by itself.
 */
export class Scheduler {
  jobs = new Map();
  allocations = [];
  /** By job: `running` or `failed`. */
  deployments = new Map();
  index = 1;

  constructor(
    public nodes,
    public hasDeployments,
  ) {}

  job = (namespace, id) => this.jobs.get(`${namespace}/${id}`);

  allocationsOf = ({ Namespace, ID }) =>
    this.allocations.filter((one) => one.Namespace === Namespace && one.JobID === ID);

  #places(job) {
    const fits = (node) => (constraint) =>
      ({ '${node.unique.id}': node.ID, '${node.unique.name}': node.Name })[constraint.LTarget]?.match(
        constraint.RTarget,
      ) !== null;
    if (job.Stop || job.Periodic) return [];
    return job.TaskGroups.flatMap((group) => {
      const nodes = this.nodes.filter((node) => [...job.Constraints, ...(group.Constraints ?? [])].every(fits(node)));
      return nodes
        .slice(0, job.Type === 'system' ? undefined : group.Count)
        .map((node) => ({ node, group: group.Name }));
    });
  }

  /** What an evaluation of `job` has to do. */
  diff(job) {
    const wanted = this.allocationsOf(job).filter(isWanted);
    const places = this.#places(job);
    const isAt = (one, { node, group }) => one.NodeID === node.ID && one.TaskGroup === group;
    const stop = wanted.filter((one) => !places.some((place) => isAt(one, place)));
    const kept = wanted.filter((one) => !stop.includes(one));
    const replace = kept.filter(
      (one) => !isDeepStrictEqual(tasksIn(one.Job, one.TaskGroup), tasksIn(job, one.TaskGroup)),
    );
    return {
      stop,
      replace,
      keep: kept.filter((one) => !replace.includes(one)),
      place: places.filter((place) => !wanted.some((one) => isAt(one, place))),
    };
  }

  #place(job, { ID: NodeID, Name: NodeName }, TaskGroup) {
    const { Namespace, ID: JobID, Version: JobVersion } = job;
    const state = { DesiredStatus: 'run', ClientStatus: 'pending', TaskStates: {}, CreateIndex: this.index++ };
    this.allocations.push({
      ID: randomUUID(),
      Namespace,
      JobID,
      JobVersion,
      Job: job,
      NodeID,
      NodeName,
      TaskGroup,
      ...state,
    });
  }

  evaluate(job) {
    const { stop, replace, keep, place } = this.diff(job);
    const inFlight =
      this.deployments.get(job.ID) === 'running' ? keep.filter((one) => !one.DeploymentStatus?.Healthy).length : 0;
    const replaced = replace.slice(
      0,
      job.Type === 'system' ? Math.max(0, job.Update.MaxParallel - inFlight) : undefined,
    );
    for (const one of keep) Object.assign(one, { Job: job, JobVersion: job.Version });
    for (const one of [...stop, ...replaced]) one.DesiredStatus = 'stop';
    for (const one of replaced) this.#place(job, { ID: one.NodeID, Name: one.NodeName }, one.TaskGroup);
    for (const { node, group } of place) this.#place(job, node, group);
  }

  register(given) {
    const before = this.job(given.Namespace, given.ID);
    const index = this.index++;
    const counters = {
      Version: (before?.Version ?? -1) + 1,
      JobModifyIndex: index,
      CreateIndex: before?.CreateIndex ?? index,
    };
    const job = { ...given, ...counters, SubmitTime: Date.now() * 1e6 };
    this.jobs.set(`${job.Namespace}/${job.ID}`, job);
    if (this.hasDeployments && job.Type === 'system' && this.deployments.get(job.ID) !== 'failed')
      this.deployments.set(job.ID, 'running');
    this.evaluate(job);
  }

  judge(allocation, Healthy) {
    allocation.DeploymentStatus = { Healthy };
    if (this.deployments.get(allocation.JobID) !== 'running') return;
    if (Healthy) this.evaluate(this.job(allocation.Namespace, allocation.JobID));
    else this.deployments.set(allocation.JobID, 'failed');
  }
}
