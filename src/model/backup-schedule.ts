import { Cron } from 'croner';
import { HOUR_MS } from '../support/durations.js';

/** How long after its time a scheduled backup may still be running, or be tried again. */
export const BACKUP_GRACE_HOURS = 2;

/** None if the schedule has no more runs, or uses a form that only Nomad knows. */
export function runsAfter(schedule: string, time: Date, count: number): Date[] {
  try {
    return new Cron(schedule, { utcOffset: 0 }).nextRuns(count, time);
  } catch {
    return [];
  }
}

/** Any fixed time will do, so that the same config produces the same result. */
const SAMPLE_START = new Date('2024-01-01T00:00:00Z');
const SAMPLED_RUNS = 200;

/** The longest time between two runs, rounded up to whole hours. */
export function longestGapHours(schedule: string): number | undefined {
  // With one run in each hour that has any, the sample spans a week or more.
  const hourly = schedule.replace(/^[^@\s]+ /, '0 ');
  const runs = runsAfter(hourly, SAMPLE_START, SAMPLED_RUNS).map((run) => run.getTime() / HOUR_MS);
  return runs.length > 1 ? Math.max(...runs.slice(1).map((run, index) => run - (runs[index] ?? run))) : undefined;
}
