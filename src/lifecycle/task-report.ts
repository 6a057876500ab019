import type { Nomad } from '../clients/nomad.js';
import type { Allocation, TaskEvent } from '../clients/nomad-types.js';
import { messageOf } from '../support/errors.js';

const EVENTS = 8;
const LOG_LINES = 15;

export const eventsOf = (allocation: Allocation, task: string): readonly TaskEvent[] =>
  allocation.TaskStates?.[task]?.Events ?? [];

async function logLines(
  nomad: Nomad,
  allocation: Allocation,
  task: string,
  stream: 'stdout' | 'stderr',
): Promise<string[]> {
  try {
    const lines = (await nomad.logTail(allocation.ID, task, stream, 8192)).split('\n').filter(Boolean);
    return lines.length > 0
      ? [`  Last lines of ${stream}:`, ...lines.slice(-LOG_LINES).map((line) => `    ${line}`)]
      : [];
  } catch (error) {
    return [`  Could not read ${stream}: ${messageOf(error)}`];
  }
}

/** A task's last events and log lines. */
export async function taskReport(nomad: Nomad, allocation: Allocation, task: string): Promise<string> {
  const events = eventsOf(allocation, task);
  const hasRun = events.some(({ Type }) => Type === 'Started' || Type === 'Terminated');
  const logs = hasRun
    ? await Promise.all((['stdout', 'stderr'] as const).map((stream) => logLines(nomad, allocation, task, stream)))
    : [];
  return [
    `Task ${task} of ${allocation.JobID} on ${allocation.NodeName} (allocation ${allocation.ID.slice(0, 8)}):`,
    ...events
      .slice(-EVENTS)
      .map(
        ({ Time, Type, DisplayMessage }) =>
          `  ${new Date(Time / 1e6).toISOString().slice(11, 19)} ${Type}: ${DisplayMessage}`,
      ),
    ...logs.flat(),
  ].join('\n');
}

export const tasksOf = (allocation: Allocation) => Object.keys(allocation.TaskStates ?? {});

/** A prestart task that has succeeded is not waited for. */
export const unreadyTasks = (allocation: Allocation) =>
  Object.entries(allocation.TaskStates ?? {})
    .filter(([, { State, Failed }]) => State === 'pending' || Failed)
    .map(([task]) => task);
