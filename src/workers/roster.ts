import type { Worker } from '../clients/concourse-types.js';
import { isLive } from '../clients/nomad.js';
import type { Allocation } from '../clients/nomad-types.js';
import type { Config, Pool } from '../config/resolve.js';
import type { Hold } from '../install/holds.js';
import { isStandIn } from '../lifecycle/members.js';
import { DeployError } from '../support/errors.js';
import { nearest } from '../support/suggest.js';
import type { KeyEntry } from './keys.js';
import type { NodeStub, Survey } from './survey.js';

/** A place for one worker: a node in a pool, an enrolled machine, or a registration that fits neither. */
export interface Seat {
  readonly poolName: string | undefined;
  /** Unset too if the pool has left the config. */
  readonly pool: Pool | undefined;
  /** The node's ID, or else the worker's name. Only the ID's start, if a worker's name is all that is left of it. */
  readonly id: string;
  readonly onNomad: boolean;
  node?: NodeStub;
  allocation?: Allocation;
  key?: KeyEntry;
  hold?: Hold;
  /** The registration in use first, then those of earlier work directories. */
  readonly registrations: Worker[];
}

const NODE_ID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;
const STATES_BY_USE = ['running', 'landing', 'retiring', 'landed', 'stalled'];

export const nameOf = (seat: Seat): string =>
  seat.node?.Name ?? seat.allocation?.NodeName ?? (seat.onNomad ? seat.id.slice(0, 8) : seat.id);

export const labelOf = (seat: Seat): string => (seat.poolName ? `${nameOf(seat)} (${seat.poolName})` : nameOf(seat));

/** A live allocation before an ended one, a stand-in last, then the newest. */
const outranks = (one: Allocation, other: Allocation) =>
  (Number(isLive(one)) - Number(isLive(other)) ||
    Number(isStandIn(other)) - Number(isStandIn(one)) ||
    one.CreateIndex - other.CreateIndex) > 0;

/** The pool in `<node name>-<pool>`. Both may contain hyphens, so the node's name decides where it is known. */
function poolIn(stem: string, nodeName: string | undefined, pools: readonly string[]): string | undefined {
  const fitting = pools.filter((pool) => stem.endsWith(`-${pool}`)).sort((a, b) => b.length - a.length);
  return fitting.find((pool) => stem.length - pool.length - 1 === nodeName?.length) ?? fitting[0];
}

/** Joins the servers' answers, in time that grows with their length. */
export function rosterOf(config: Config, survey: Survey): Seat[] {
  const nodes = new Map(survey.nodes.value?.map((node) => [node.ID, node]));
  const nodeIds = new Map([...nodes.keys()].map((id) => [id.slice(0, 8), id]));
  const seats = new Map<string, Seat>();
  const seatAt = (poolName: string | undefined, id: string, onNomad: boolean): Seat => {
    const pool = config.workers.find(({ name }) => name === poolName);
    const seat = seats.get(`${poolName}/${id}`) ?? {
      poolName,
      pool,
      id,
      onNomad,
      node: nodes.get(id),
      registrations: [],
    };
    seats.set(`${poolName}/${id}`, seat);
    if (onNomad) nodeIds.set(id.slice(0, 8), id);
    return seat;
  };

  const outside = new Map<string, Seat>();
  for (const key of survey.keys.value ?? []) {
    const seat = seatAt(key.pool, key.id, NODE_ID.test(key.id) && !key.enrolled);
    seat.key = key;
    if (!seat.onNomad) outside.set(key.id, seat);
  }
  for (const [pool, allocations] of survey.allocations.value ?? []) {
    // A counted pool's ended allocation is replaced elsewhere, or not needed any more.
    const hasCount = config.workers.some(({ name, count }) => name === pool && count);
    const matters = (allocation: Allocation) =>
      !hasCount ||
      isLive(allocation) ||
      (allocation.ClientStatus === 'failed' && allocation.DesiredStatus === 'run' && !allocation.NextAllocation);
    for (const allocation of allocations.filter(matters)) {
      const seat = seatAt(pool, allocation.NodeID, true);
      if (!seat.allocation || outranks(allocation, seat.allocation)) seat.allocation = allocation;
    }
  }
  for (const [pool, holds] of survey.holds.value ?? []) {
    for (const [id, hold] of holds) seatAt(pool, id, true).hold = hold;
  }

  const pools = [
    ...new Set([...config.workers.map(({ name }) => name), ...(survey.keys.value ?? []).map(({ pool }) => pool)]),
  ];
  const byUse = (survey.registrations.value ?? []).toSorted(
    (a, b) => STATES_BY_USE.indexOf(a.state) - STATES_BY_USE.indexOf(b.state),
  );
  for (const worker of byUse) {
    const [, stem = '', idStart = ''] = /^(.+)-([0-9a-f]{8})-[0-9a-f]+$/.exec(worker.name) ?? [];
    const id = nodeIds.get(idStart) ?? idStart;
    const pool = poolIn(stem, nodes.get(id)?.Name, pools);
    const seat = outside.get(worker.name) ?? (pool ? seatAt(pool, id, true) : seatAt(undefined, worker.name, false));
    seat.registrations.push(worker);
  }

  // An ended allocation alone is history.
  const present = [...seats.values()].filter(
    ({ key, hold, registrations, allocation, node }) =>
      key || hold || registrations.length > 0 || (allocation && (isLive(allocation) || node?.Status === 'ready')),
  );
  const { compare } = new Intl.Collator('en', { numeric: true });
  return present.sort((a, b) => compare(a.poolName ?? '', b.poolName ?? '') || compare(nameOf(a), nameOf(b)));
}

/** Nomad has lost or forgotten its node, and no worker of it is connected. False if either server fails to answer. */
export const hasDeparted = (seat: Seat, { nodes, registrations }: Survey): boolean =>
  seat.onNomad &&
  !nodes.error &&
  !registrations.error &&
  (seat.node?.Status ?? 'down') === 'down' &&
  !seat.registrations.some(({ state }) => state === 'running');

/** By a worker's name, a node's name, or a node's ID or its first 8 characters. Several if the node has several pools. */
export function findSeats(roster: readonly Seat[], wanted: string, pool: string | undefined): Seat[] {
  const namesFor = (seat: Seat) => [
    nameOf(seat),
    seat.id,
    ...(seat.onNomad ? [seat.id.slice(0, 8)] : []),
    ...seat.registrations.map(({ name }) => name),
  ];
  const candidates = roster.filter(({ poolName }) => pool === undefined || poolName === pool);
  const found = candidates.filter((seat) => namesFor(seat).includes(wanted));
  const ids = [...new Set(found.map(({ id }) => id))];
  if (ids.length === 1) return found;
  if (ids.length > 1) {
    throw new DeployError('worker-ambiguous', `"${wanted}" matches several nodes: ${ids.join(', ')}`, {
      hint: "Use the node's ID.",
    });
  }
  const near = nearest(wanted, candidates.flatMap(namesFor));
  throw new DeployError(
    'worker-unknown',
    `there is no worker or node "${wanted}"${pool ? ` in the pool ${pool}` : ''}`,
    {
      hint: near ? `Did you mean "${near}"?` : '`deploy-ci workers list` shows all workers and nodes.',
    },
  );
}
