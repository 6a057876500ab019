import { Concourse } from '../../../src/clients/concourse.js';
import { EXTERNAL_URL } from './index.js';

/** Concourse's API as the admin, for tests that ask too often to start fly each time. */
export async function concourseApi(cluster) {
  const { local_user_name: username, local_user_pass: password } = await cluster.secret('web');
  return new Concourse({ address: EXTERNAL_URL, tls: { rejectUnauthorized: true } }, { username, password });
}

/** Whether every job of the bootstrap has run, and none is running. */
export async function bootstrapRests(api) {
  const phases = (await api.pipelines('main')).filter(({ name, archived }) => /^bootstrap2?$/.test(name) && !archived);
  const jobs = (await Promise.all(phases.map((phase) => api.jobs(phase)))).flat();
  return phases.length > 1 && jobs.every((job) => !job.next_build && job.finished_build);
}

/** As a git host calls a webhook. Gives the status. */
export const callWebhook = async (url) =>
  (await fetch(url, { method: 'POST', headers: { 'Content-Type': 'application/json' }, body: '{"ref":"x"}' })).status;
