import { orDenied } from '../clients/connection.js';
import type { Nomad } from '../clients/nomad.js';
import type { Config } from '../config/resolve.js';
import { SMALL_TASK } from '../generate/jobs/view.js';
import { type Resources, suits } from '../install/eligibility.js';
import { readyLinuxNodes } from '../install/nodes.js';

/** MHz and MB. */
export interface Size {
  readonly cpu: number;
  readonly memory: number;
}

export interface Room {
  /** What Nomad can allocate on the node. */
  readonly total: Size;
  /** What its running allocations leave of that. */
  readonly free: Size;
}

interface Allocated {
  readonly NodeID: string;
  readonly AllocatedResources?: { readonly Tasks?: Readonly<Record<string, Resources>> | null } | null;
}

const STEP: Size = { cpu: 100, memory: 256 };

/** A worker with less could hardly run a build. */
const SMALLEST: Size = { cpu: 500, memory: 1024 };

const each = (value: (kind: keyof Size) => number): Size => ({ cpu: value('cpu'), memory: value('memory') });
const sum = (sizes: readonly Size[]) => each((kind) => sizes.reduce((total, size) => total + size[kind], 0));
const sizeOf = (given: Resources | null | undefined): Size => ({
  cpu: given?.Cpu?.CpuShares ?? 0,
  memory: given?.Memory?.MemoryMB ?? 0,
});

/** The room on each node on which one of the config's pools could run. */
export async function roomOnNodes(nomad: Nomad, config: Config): Promise<Room[]> {
  const nodes = (await readyLinuxNodes(nomad)).filter(
    (node) => node.SchedulingEligibility !== 'ineligible' && config.workers.some((pool) => suits(node, config, pool)),
  );
  const query = { namespace: '*', resources: true, task_states: false, filter: 'ClientStatus == "running"' };
  const used = new Map<string, Size[]>();
  for (const { NodeID, AllocatedResources } of (await orDenied(nomad.list<Allocated>('allocations', query))) ?? [])
    used.set(NodeID, [...(used.get(NodeID) ?? []), ...Object.values(AllocatedResources?.Tasks ?? {}).map(sizeOf)]);
  return nodes.map(({ ID, NodeResources, ReservedResources }) => {
    const total = each((kind) => sizeOf(NodeResources)[kind] - sizeOf(ReservedResources)[kind]);
    const taken = sum(used.get(ID) ?? []);
    return { total, free: each((kind) => total[kind] - taken[kind]) };
  });
}

/**
 * The size of a worker that fits on `count` nodes, or on all of them. It takes at most half of a node, and leaves room
 * for web and the database, which Nomad may put on the same node.
 */
export function proposeSize(rooms: readonly Room[], config: Config, count = rooms.length): Size {
  const others = sum([config.web.resources, config.database.resources, SMALL_TASK, SMALL_TASK]);
  const offers = rooms.map(({ total, free }) => each((kind) => Math.min(total[kind] / 2, free[kind] - others[kind])));
  const best = offers.sort((a, b) => b.memory - a.memory).slice(0, count);
  return each((kind) => {
    const least = Math.min(...best.map((offer) => offer[kind]));
    return Math.max(Math.floor(least / STEP[kind]) * STEP[kind], SMALLEST[kind]);
  });
}
