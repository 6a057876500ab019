import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { isLive, isWanted } from '../../../src/clients/nomad.js';
import { isPoolJob, isSteeredByHand } from '../../../src/lifecycle/pool-job.js';

const tasksIn = (job, group) => job.TaskGroups.find(({ Name }) => Name === group)?.Tasks;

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
  /** How many workers a node has room for. Default: any number. */
  workersPerNode = undefined;

  constructor(
    public nodes,
    public hasDeployments,
  ) {}

  job = (namespace, id) => this.jobs.get(`${namespace}/${id}`);

  allocationsOf = ({ Namespace, ID }) =>
    this.allocations.filter((one) => one.Namespace === Namespace && one.JobID === ID);

  #fitting(job, group) {
    const fits =
      (node) =>
      ({ LTarget, Operand, RTarget }) => {
        const value = { '${node.unique.id}': node.ID, '${node.unique.name}': node.Name }[LTarget];
        return value === undefined || Boolean(value.match(RTarget)) !== (Operand === '!=');
      };
    return this.nodes.filter((node) => [...job.Constraints, ...(group.Constraints ?? [])].every(fits(node)));
  }

  /** Where a group's allocations belong, and why some are missing. Those that it has stay where they are. */
  #spread(job, group) {
    const isOwn = (one) => one.JobID === job.ID && one.TaskGroup === group.Name;
    const on = ({ ID }) => this.allocations.filter((one) => isLive(one) && one.NodeID === ID);
    const hasOwn = (node) => on(node).some((one) => isOwn(one) && (isWanted(one) || one.migrates));
    const isFull = (node) =>
      this.workersPerNode &&
      group.Tasks.some(({ Name }) => Name === 'worker') &&
      !on(node).some(isOwn) &&
      on(node).filter((one) => one.worker).length >= this.workersPerNode;
    const fitting = this.#fitting(job, group).toSorted((a, b) => Number(hasOwn(b)) - Number(hasOwn(a)));
    const wanted = job.Type === 'system' ? fitting.length : group.Count;
    const nodes = fitting.filter((node) => !isFull(node)).slice(0, wanted);
    const reason = fitting.some(isFull)
      ? { DimensionExhausted: { memory: 1 } }
      : { ConstraintFiltered: { distinct_hosts: nodes.length } };
    return { nodes, failure: nodes.length < wanted && isPoolJob(job) ? reason : undefined };
  }

  #places(job) {
    if (job.Stop || job.Periodic) return [];
    return job.TaskGroups.flatMap((group) =>
      this.#spread(job, group).nodes.map((node) => ({ node, group: group.Name })),
    );
  }

  /** As Nomad's FailedTGAllocs. */
  failures(job) {
    const failures = job.TaskGroups.map((group) => [group.Name, this.#spread(job, group).failure]);
    return Object.fromEntries(failures.filter(([, failure]) => failure));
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
    const ofDeployment = this.allocationsOf(job).filter(({ JobVersion }) => JobVersion === job.Version).length;
    const ofService = isSteeredByHand(job) ? Math.max(0, 1 - ofDeployment) : undefined;
    const replaced = replace.slice(
      0,
      job.Type === 'system' ? Math.max(0, job.Update.MaxParallel - inFlight) : ofService,
    );
    for (const one of keep) Object.assign(one, { Job: job, JobVersion: job.Version });
    for (const one of [...stop, ...replaced]) one.DesiredStatus = 'stop';
    for (const one of replaced) this.#place(job, { ID: one.NodeID, Name: one.NodeName }, one.TaskGroup);
    for (const { node, group } of place) this.#place(job, node, group);
  }

  /** A service job's allocation is replaced at once, on its own node if that still fits. */
  stop(allocation) {
    const job = this.job(allocation.Namespace, allocation.JobID);
    Object.assign(allocation, { DesiredStatus: 'stop', migrates: true });
    if (job.Type === 'service' && isPoolJob(job)) this.evaluate(job);
    allocation.migrates = false;
    return allocation;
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
