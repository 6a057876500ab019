import type { Job } from '../clients/nomad-types.js';
import type { Install } from '../install/install.js';
import { namesOf } from '../model/names.js';
import { DeployError } from '../support/errors.js';
import { ownJob, sourceOf, stopJob, submitJob } from './jobs.js';
import { Rollout } from './rollout.js';

export async function webJob({ config, nomad }: Install): Promise<Job> {
  const { web } = namesOf(config);
  const job = await ownJob(nomad, config, web);
  if (job) return job;
  throw new DeployError('not-running', `Nomad has no job ${web}`, { next: 'Run `deploy-ci apply` first.' });
}

export async function stopWeb(install: Install): Promise<void> {
  const { web } = namesOf(install.config);
  if (await install.nomad.job(web)) await stopJob(install, web);
}

/** From Nomad's own copy, so that no edit of the config, such as a new version, is applied with it. */
export async function resumeWeb(install: Install): Promise<void> {
  const job = await webJob(install);
  if (!job.Stop) return;
  await submitJob(install, { job: { ...job, Stop: false }, source: await sourceOf(install, job) }, job.JobModifyIndex);
}

/** Runs `start`, and waits until every web node runs and Concourse answers. */
export async function startWeb(install: Install, start = () => resumeWeb(install)): Promise<void> {
  const rollout = await Rollout.begin(install, [{ id: namesOf(install.config).web }]);
  await start();
  await rollout.finish();
}
