import type { Concourse } from '../clients/concourse.js';
import type { Job } from '../clients/concourse-types.js';
import { PHASE_1, PHASE_1_JOB, PHASE_2_JOB } from '../model/names.js';
import { messageOf } from '../support/errors.js';
import { sleep, withoutRepeats } from '../support/wait.js';
import { EarlyChecks } from './early-checks.js';
import { prefetchTaskImage } from './prefetch-image.js';
import { PHASE_1_REF, PHASE_2_REF } from './refs.js';
import { hasWorkerFor, storedResources } from './stored-phase.js';

const CHECK_EVERY_MS = 1000;
const RETRY_AFTER_SECONDS = 60;

type Progress = (line: string) => void;

const isErroredEntry = ({ inputs, next_build, finished_build }: Job) =>
  !next_build &&
  finished_build?.status === 'errored' &&
  ['config', 'repository'].every((wanted) => inputs?.some(({ name }) => name === wanted));

/** Concourse runs a job again only for a new commit, which would leave the install empty after a temporary fault. */
async function startIfNeeded(concourse: Concourse, progress: Progress): Promise<void> {
  const second = await concourse.pipeline(PHASE_2_REF);
  const hasSecond = second !== undefined && !second.archived;
  const [ref, name] = hasSecond ? [PHASE_2_REF, PHASE_2_JOB] : [PHASE_1_REF, PHASE_1_JOB];
  const jobs = await concourse.jobs(ref);
  const job = jobs.find((candidate) => candidate.name === name);
  if (!job) return progress(`${ref.name} has no job "${name}" to start`);
  if (job.next_build) return;
  const last = job.finished_build;
  const due =
    !last ||
    (last.status === 'succeeded' && !hasSecond) ||
    (last.status === 'errored' && Date.now() / 1000 - (last.end_time ?? 0) > RETRY_AFTER_SECONDS);
  if (!due) return;
  const stored = await storedResources(concourse, ref);
  if (!(await hasWorkerFor(concourse, stored))) return;
  // The entries' jobs run beside `start`, so its fault was probably theirs too.
  const starting = [job, ...jobs.filter((other) => other !== job && isErroredEntry(other))];
  for (const each of starting) await concourse.triggerJob(ref, each.name);
  const resources = starting.flatMap(({ inputs = [] }) => inputs.map(({ resource }) => resource));
  // The first check of a pinned resource is one of the early checks, which know its version.
  const isPinned = (resource: string) => stored.some((each) => each.name === resource && each.version);
  for (const resource of new Set(resources))
    if (last || !isPinned(resource)) await concourse.checkResource(ref, resource);
  for (const each of starting) progress(`started ${ref.name}/${each.name}`);
  if (!hasSecond && !last)
    await prefetchTaskImage(concourse).catch((error) =>
      progress(`could not prefetch the task image: ${messageOf(error)}`),
    );
}

/** Sets phase 1 if it is missing, or in any case with `replace`. One that a person paused stays paused. */
export async function ensurePhaseOne(
  concourse: Concourse,
  text: string,
  replace: boolean,
  progress: Progress,
): Promise<void> {
  const found = await concourse.pipeline(PHASE_1_REF);
  const missing = !found || found.archived;
  if (missing || replace) {
    await concourse.setPipeline(PHASE_1_REF, text);
    progress(`set the pipeline ${PHASE_1}`);
  }
  if (!missing && found.paused && found.paused_by) return;
  if (missing || found.paused) await concourse.changePipeline(PHASE_1_REF, 'unpause');
  await startIfNeeded(concourse, progress);
}

/** Retries after any error from Concourse, until `stop`. */
export async function watchPhaseOne(
  concourse: Concourse,
  text: string,
  progress: Progress,
  stop: AbortSignal,
): Promise<void> {
  const report = withoutRepeats(progress);
  const earlyChecks = new EarlyChecks(concourse);
  let isSet = false;
  while (!stop.aborted) {
    try {
      await ensurePhaseOne(concourse, text, !isSet, report);
      isSet = true;
      await earlyChecks.run();
    } catch (error) {
      report(`${messageOf(error)}; trying again`);
    }
    await sleep(CHECK_EVERY_MS, undefined, { signal: stop }).catch(() => {});
  }
}
