import { orAbsent, urlPath } from '../../clients/connection.js';
import { isLive } from '../../clients/nomad.js';
import type { Job } from '../../clients/nomad-types.js';
import { restoreRecord, unfinishedRestore, upgradeRecord } from '../../database/records.js';
import { reachConcourse } from '../../deploy/deployment.js';
import { refuseForeignJob, stopJob } from '../../deploy/jobs.js';
import { taskReport } from '../../deploy/task-report.js';
import { namesOf } from '../../generate/names.js';
import { DeployError, messageOf } from '../../support/errors.js';
import { waitFor } from '../../support/wait.js';
import type { RotationStep, Run } from './rotation.js';

/** Each stop makes a version of the job that has no source. */
const VERSIONS_BACK = 6;

export const WEB_RESTARTS =
  'Web stops and starts again, so the UI and the API are away for a moment. Running builds carry on afterwards.';

export async function webJob({ config, nomad }: Run): Promise<Job> {
  const { web } = namesOf(config);
  await refuseForeignJob(nomad, config, web);
  const job = await nomad.job(web);
  if (job) return job;
  throw new DeployError('not-running', `Nomad has no job ${web}`, { hint: 'Run `deploy-ci apply` first.' });
}

/** Web must be up, and nothing else at work on it: a web that someone has stopped is not ours to start. */
export async function checkWeb(run: Run): Promise<void> {
  const [restore, upgrade] = await Promise.all([restoreRecord(run.store), upgradeRecord(run.store)]);
  if (restore.value) throw unfinishedRestore(restore.value);
  if (upgrade.value?.state === 'started') {
    throw new DeployError('upgrade-unfinished', `the upgrade to ${upgrade.value.to} is not finished`, {
      hint: 'Finish it with `deploy-ci upgrade`, or undo it with --rollback.',
    });
  }
  const job = await webJob(run);
  if (job.Stop) {
    throw new DeployError('not-running', `the job ${job.ID} is stopped`, {
      hint: 'Finish what stopped it, or run `deploy-ci apply`.',
    });
  }
  await reachConcourse(run);
}

async function sourceOf({ nomad }: Run, { ID, Version }: Job): Promise<unknown> {
  for (let version = Version; version >= Math.max(0, Version - VERSIONS_BACK); version--) {
    const source = await orAbsent(nomad.request('GET', urlPath('job', ID, 'submission'), { query: { version } }));
    if (source) return source;
  }
  return undefined;
}

/** From Nomad's own copy, so that no edit of the config, such as a new version, rides along. */
async function submitWeb(run: Run): Promise<void> {
  const job = await webJob(run);
  if (!job.Stop) return;
  const Job = { ...job, Stop: false, VaultToken: run.config.vault.identity ? undefined : run.vaultToken };
  const guard = { EnforceIndex: true, JobModifyIndex: job.JobModifyIndex };
  await run.nomad.request('POST', 'jobs', { body: { Job, ...guard, Submission: await sourceOf(run, job) } });
}

async function awaitWeb(run: Run): Promise<void> {
  const { nomad, timeoutSeconds, progress } = run;
  const { ID, TaskGroups } = await webJob(run);
  progress(`waiting for ${ID} to answer`);
  let fault = '';
  const answers = async () => {
    const live = (await nomad.allocations(ID)).filter(isLive);
    const running = live.filter(({ TaskStates }) => TaskStates?.web?.State === 'running');
    if (running.length < (TaskGroups?.[0]?.Count ?? 1)) throw new Error('not all of its tasks run');
    await (await reachConcourse(run)).workers();
    return true;
  };
  const ready = await waitFor(timeoutSeconds, () =>
    answers().catch((error) => {
      fault = messageOf(error);
      return false;
    }),
  );
  if (ready) return;
  const meant = (await nomad.allocations(ID)).filter(({ DesiredStatus }) => DesiredStatus === 'run');
  const reports = await Promise.all(meant.slice(0, 2).map((allocation) => taskReport(nomad, allocation, 'web')));
  throw new DeployError('timeout', [`${ID} is not back after ${timeoutSeconds} s: ${fault}`, ...reports].join('\n'));
}

/**
 * Two steps. No web node runs during `change`, so none serves the old secret beside another's new one, or holds an
 * ended session in its cache. Only a new allocation is sure to read Vault again.
 */
export function withWebStopped(run: Run, what: string, change: () => Promise<void>): RotationStep[] {
  async function stopAndChange() {
    await stopJob(run, (await webJob(run)).ID);
    await run.state.confirmOwner();
    await change().catch(async (error) => {
      // Web is better up than down, unless another run is now at this same step.
      await run.state.confirmOwner();
      await submitWeb(run);
      throw error;
    });
  }
  async function start() {
    await submitWeb(run);
    await awaitWeb(run);
  }
  return [
    { name: `stop web and ${what}`, perform: stopAndChange },
    { name: `start web, having stopped it to ${what}`, perform: start },
  ];
}
