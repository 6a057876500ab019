import type { Worker } from '../clients/concourse-types.js';
import { isDraining, runsTask } from '../clients/nomad.js';
import type { Allocation } from '../clients/nomad-types.js';
import type { Pool } from '../config/resolve.js';
import { isStandInWorker, isWorkerOf, STAND_IN_GROUP } from '../model/names.js';
import { groupBy } from '../support/group-by.js';
import { eventsOf } from './task-report.js';

/** An allocation of a pool's job, and the worker that it has registered. */
export interface Member {
  readonly allocation: Allocation;
  readonly worker: Worker | undefined;
}

export const isStandIn = ({ TaskGroup }: Allocation): boolean => TaskGroup === STAND_IN_GROUP;

/** A worker that started earlier was left registered by an earlier task. Both times are by the node's clock. */
function preparedAt(allocation: Allocation): number {
  const event = eventsOf(allocation, 'worker').findLast(({ Type }) => Type === 'Task Setup' || Type === 'Restarting');
  return Math.floor((event?.Time ?? 0) / 1e9);
}

export function membersOf(
  allocations: readonly Allocation[],
  pool: Pick<Pool, 'name'>,
  registered: readonly Worker[],
): Member[] {
  const unclaimed = groupBy(
    registered.toSorted((a, b) => b.start_time - a.start_time),
    ({ name }) => name.split('-').at(-2),
  );
  // The newest first, so that an old task on the same node is never given its successor's worker.
  return allocations
    .toSorted((a, b) => b.CreateIndex - a.CreateIndex)
    .map((allocation) => {
      const { NodeID } = allocation;
      const onNode =
        ((runsTask(allocation, 'worker') || isDraining(allocation, 'worker')) && unclaimed.get(NodeID.slice(0, 8))) ||
        [];
      const index = onNode.findIndex(
        ({ name, start_time }) =>
          isWorkerOf(name, pool, NodeID) &&
          isStandInWorker(name, pool, NodeID) === isStandIn(allocation) &&
          start_time >= preparedAt(allocation),
      );
      return { allocation, worker: index < 0 ? undefined : onNode.splice(index, 1)[0] };
    });
}

/** Whether `other` can run every step that `worker` can. A tagged worker takes no untagged step. */
export function covers(other: Worker, worker: Worker): boolean {
  const [offered, needed] = [other.tags ?? [], worker.tags ?? []];
  return (
    other.name !== worker.name &&
    other.state === 'running' &&
    other.platform === worker.platform &&
    (!other.team || other.team === worker.team) &&
    (needed.length === 0 ? offered.length === 0 : needed.every((tag) => offered.includes(tag)))
  );
}

export const nodesOf = (allocations: readonly Allocation[]) =>
  [...new Set(allocations.map(({ NodeName }) => NodeName))].sort().join(', ');
