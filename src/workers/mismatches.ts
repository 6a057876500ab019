import { isDraining, isLive, runsTask } from '../clients/nomad.js';
import type { Allocation, TaskEvent } from '../clients/nomad-types.js';
import { eventsOf } from '../lifecycle/task-report.js';
import { HOUR_MS } from '../support/durations.js';
import { hasDeparted, type Seat } from './roster.js';
import type { Survey } from './survey.js';

/** A way in which the servers disagree about one worker. */
export interface Mismatch {
  readonly kind: 'departed' | 'key' | 'allocation' | 'registration' | 'stalled' | 'containers' | 'restarts';
  readonly message: string;
}

export type KeyState =
  'authorised' | 'stored' | 'pending' | 'revoked' | 'deleted' | 'malformed' | 'missing' | 'unknown';

/** From here on, one more busy build can run a worker out of containers. */
const NEAR_LIMIT = 0.9;

const CRASH_SHOWN_MS = HOUR_MS;

/** `stored` is a good key of which web cannot be asked; `pending` one that some web node lacks. */
export function keyStateOf({ key, poolName }: Seat, { keys, authorised }: Survey): KeyState {
  if (!key) return keys.error || !poolName ? 'unknown' : 'missing';
  if (key.state !== 'valid') return key.state;
  if (!authorised.value?.length) return 'stored';
  return authorised.value.every((blobs) => blobs.has(key.blob ?? '')) ? 'authorised' : 'pending';
}

/** The most containers that the worker's runtime creates. Undefined for a worker that the config does not set up. */
export const containerLimitOf = ({ pool, onNomad }: Seat): number | undefined =>
  (onNomad && pool?.max_containers) || undefined;

const ROUTINE_EVENTS = [
  'Received',
  'Task Setup',
  'Started',
  'Restarting',
  'Not Restarting',
  'Sibling Task Failed',
  'Alloc Unhealthy',
];

/** The task that keeps an allocation from running, and its last event that says something. */
export function troubleOf(allocation: Allocation): { task: string; event: TaskEvent } | undefined {
  const troubles = Object.entries(allocation.TaskStates ?? {}).flatMap(([task, { State, Failed, Events }]) => {
    const event = Events?.findLast(({ Type }) => !ROUTINE_EVENTS.includes(Type));
    return event && (Failed || State === 'pending') ? [{ task, event, Failed }] : [];
  });
  return troubles.find(({ Failed }) => Failed) ?? troubles[0];
}

export function allocationProblem(allocation: Allocation): string {
  const trouble = troubleOf(allocation);
  const status =
    { complete: 'stopped', running: 'restarting' }[allocation.ClientStatus as string] ?? allocation.ClientStatus;
  return `its allocation is ${status}${trouble ? ` (${trouble.task}: ${trouble.event.DisplayMessage})` : ''}`;
}

function* disagreements(seat: Seat, survey: Survey): Generator<Mismatch> {
  const { allocation, hold, node, pool, poolName } = seat;
  const [worker] = seat.registrations;
  const key = keyStateOf(seat, survey);
  const connected = worker?.state === 'running';
  const started = allocation !== undefined && (runsTask(allocation, 'worker') || isDraining(allocation, 'worker'));

  if (key === 'revoked' || hold === 'revoked') {
    if (connected) yield { kind: 'key', message: 'revoked, but still connected' };
  } else if (seat.key?.abandoned) {
    yield { kind: 'departed', message: 'an abandoned rotation left this key, and web still accepts it' };
  } else if (hasDeparted(seat, survey)) {
    yield {
      kind: 'departed',
      message: `its node is ${node ? 'down' : 'gone'}, but its ${seat.key ? 'key' : worker ? 'registration' : 'hold'} still exists`,
    };
  } else if (key === 'deleted' || key === 'malformed') {
    yield { kind: 'key', message: `its key in Vault is ${key}, so web does not authorise it` };
  } else if (poolName && !pool) {
    yield { kind: 'departed', message: 'its pool was removed from the config' };
  } else if (key === 'missing' && (started || connected)) {
    yield { kind: 'key', message: 'running, but it has no key in Vault' };
  } else if (key === 'pending') {
    yield { kind: 'key', message: `${started ? 'running, but ' : ''}its key is not authorised yet` };
  } else if (hold) {
    if (connected) yield { kind: 'registration', message: `held as ${hold}, but still taking builds` };
  } else if (pool?.count && allocation && allocation.DesiredStatus !== 'run' && isLive(allocation)) {
    // It is scaled in, and each server lets go of it in its own time.
  } else if (
    allocation &&
    !started &&
    (isLive(allocation) || allocation.ClientStatus === 'failed' || node?.Status === 'ready')
  ) {
    yield { kind: 'allocation', message: allocationProblem(allocation) };
  } else if (started && !worker && !survey.registrations.error) {
    yield { kind: 'registration', message: 'running, but not registered with Concourse' };
  } else if (connected && seat.onNomad && !started && !survey.allocations.error) {
    yield { kind: 'registration', message: 'registered, but Nomad runs no worker there' };
  }
}

/** Nomad restarts a worker for ever, so a crashing worker looks healthy most of the time. */
function* crashes({ allocation, poolName }: Seat): Generator<Mismatch> {
  if (!allocation || !isLive(allocation)) return;
  const exits = eventsOf(allocation, 'worker').filter(
    ({ Type, ExitCode, Time }) => Type === 'Terminated' && ExitCode && Date.now() - Time / 1e6 < CRASH_SHOWN_MS,
  );
  if (exits.some(({ Details }) => Details?.oom_killed === 'true')) {
    const fix = `raise workers.${poolName}.resources.memory, or lower its max_containers`;
    yield { kind: 'restarts', message: `was killed for lack of memory within the last hour: ${fix}` };
  } else if (exits.length > 1) {
    const log = `nomad alloc logs -stderr -task worker ${allocation.ID.slice(0, 8)}`;
    yield { kind: 'restarts', message: `keeps restarting (${exits.at(-1)?.DisplayMessage}): read \`${log}\`` };
  }
}

export function mismatchesOf(seat: Seat, survey: Survey): Mismatch[] {
  const found = [...disagreements(seat, survey), ...crashes(seat)];
  for (const [index, { name, state, active_containers }] of seat.registrations.entries()) {
    const limit = containerLimitOf(seat);
    if (state === 'stalled') found.push({ kind: 'stalled', message: `${name} is stalled: it sends no heartbeat` });
    else if (index > 0 && state === 'landed')
      found.push({ kind: 'stalled', message: `${name} is left over from an earlier work directory` });
    else if (state === 'running' && limit && active_containers >= limit * NEAR_LIMIT) {
      found.push({ kind: 'containers', message: `has ${active_containers} of at most ${limit} containers` });
    }
  }
  return found;
}
