import type { Install } from '../install/install.js';
import { BACKUP_GRACE_HOURS, runsAfter } from '../model/backup-schedule.js';
import { namesOf } from '../model/names.js';
import { BACKUP_STATUS, type BackupRecord } from '../model/vault-layout.js';
import { HOUR_MS } from '../support/durations.js';
import { onlyText } from '../support/objects.js';

export interface BackupStatus {
  readonly schedule: string;
  readonly succeeded_at: string | null;
  /** Only if no run has succeeded since. */
  readonly failed_at: string | null;
  readonly problems: readonly string[];
}

type Counts = Readonly<Record<'Complete' | 'Failed' | 'Running' | 'Starting', number>>;

interface Run {
  readonly ID: string;
  readonly JobSummary?: { readonly Summary: Readonly<Record<string, Counts>> };
}

/** Nomad keeps a run for only a few hours, but it also knows those whose tasks never started. */
async function recentRuns({ nomad }: Install, id: string) {
  const prefix = `${id}/periodic-`;
  return (await nomad.list<Run>('jobs', { prefix })).map(({ ID, JobSummary }) => {
    const { Complete = 0, Failed = 0, Running = 0, Starting = 0 } = JobSummary?.Summary.backup ?? {};
    const state = Complete > 0 ? 'succeeded' : Running + Starting > 0 ? 'running' : Failed > 0 ? 'failed' : 'waiting';
    return { id: ID, state, at: new Date(Number(ID.slice(prefix.length)) * 1000).toISOString() };
  });
}

const latest = (...times: readonly (string | undefined)[]) =>
  onlyText(...times)
    .sort()
    .at(-1);

/** Nothing without a schedule. */
export async function backupStatus(install: Install, now = Date.now()): Promise<BackupStatus | undefined> {
  const { config, nomad, store } = install;
  const { schedule } = config.backup;
  if (!schedule) return undefined;
  const id = namesOf(config).backup;
  const [job, runs, { fields }] = await Promise.all([
    nomad.job(id),
    recentRuns(install, id),
    store.read(BACKUP_STATUS),
  ]);
  const record: BackupRecord = fields ?? {};
  const lastRun = (wanted: string) => runs.findLast(({ state }) => state === wanted);
  const succeeded = latest(record.succeeded_at, lastRun('succeeded')?.at);
  const failure = latest(record.failed_at, lastRun('failed')?.at);
  const failed = failure && failure > (succeeded ?? '') ? failure : undefined;
  const reason = failed === record.failed_at ? record.error : `see \`nomad job status ${lastRun('failed')?.id}\``;

  // A run that takes long has until the next one is due.
  const since = new Date(succeeded ?? (job?.SubmitTime ?? now * 1e6) / 1e6);
  const due = runsAfter(schedule, since, lastRun('running') ? 2 : 1).at(-1);
  const isOverdue = due && now > due.getTime() + BACKUP_GRACE_HOURS * HOUR_MS;
  return {
    schedule,
    succeeded_at: succeeded ?? null,
    failed_at: failed ?? null,
    problems: onlyText(
      (!job || job.Stop) && `the job ${id} is ${job ? 'stopped' : 'missing'}`,
      failed && `the run at ${failed} failed: ${reason}`,
      isOverdue &&
        `a backup was due at ${due.toISOString()}, and ${succeeded ? `the last successful backup was at ${succeeded}` : 'no backup is known to have succeeded'}`,
    ),
  };
}
