import type { Concourse } from '../clients/concourse.js';
import type { PipelineRef } from '../clients/concourse-types.js';
import { takesTags } from '../config/bootstrap-pools.js';
import { MAIN_TEAM, PHASE_1, PHASE_1_JOB, PHASE_2, PHASE_2_JOB } from '../model/names.js';
import { messageOf } from '../support/errors.js';
import { sleep, withoutRepeats } from '../support/wait.js';

export const PHASE_1_REF: PipelineRef = { team_name: MAIN_TEAM, name: PHASE_1 };
export const PHASE_2_REF: PipelineRef = { team_name: MAIN_TEAM, name: PHASE_2 };

const CHECK_EVERY_MS = 2000;
const RETRY_AFTER_SECONDS = 60;

type Progress = (line: string) => void;

/** Whether a worker is running that can take the checks of this phase. */
async function hasWorker(concourse: Concourse, ref: PipelineRef): Promise<boolean> {
  type Stored = { resources?: { tags?: string[] }[] } | undefined;
  const stored = (await concourse.pipelineConfig(ref))?.config as Stored;
  const wanted = stored?.resources?.[0]?.tags;
  return (await concourse.workers()).some(
    ({ state, team, tags }) =>
      state === 'running' && (team || MAIN_TEAM) === MAIN_TEAM && (!wanted || takesTags(tags ?? [], wanted)),
  );
}

/** Concourse runs a job again only for a new commit, which would leave the install empty after a passing fault. */
async function startIfNeeded(concourse: Concourse, progress: Progress): Promise<void> {
  const second = await concourse.pipeline(PHASE_2_REF);
  const hasSecond = second !== undefined && !second.archived;
  const [ref, name] = hasSecond ? [PHASE_2_REF, PHASE_2_JOB] : [PHASE_1_REF, PHASE_1_JOB];
  const job = (await concourse.jobs(ref)).find((candidate) => candidate.name === name);
  if (!job) return progress(`${ref.name} has no job "${name}" to start`);
  if (job.next_build) return;
  const last = job.finished_build;
  const due =
    !last ||
    (last.status === 'succeeded' && !hasSecond) ||
    (last.status === 'errored' && Date.now() / 1000 - (last.end_time ?? 0) > RETRY_AFTER_SECONDS);
  // Without a worker, a check fails at once and is not tried again for a whole interval.
  if (!due || !(await hasWorker(concourse, ref))) return;
  await concourse.triggerJob(ref, name);
  for (const { resource } of job.inputs ?? []) await concourse.checkResource(ref, resource);
  progress(`started ${ref.name}/${name}`);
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

/** Outlasts any fault of Concourse's, until `stop`. */
export async function watchPhaseOne(
  concourse: Concourse,
  text: string,
  progress: Progress,
  stop: AbortSignal,
): Promise<void> {
  const report = withoutRepeats(progress);
  let isSet = false;
  while (!stop.aborted) {
    try {
      await ensurePhaseOne(concourse, text, !isSet, report);
      isSet = true;
    } catch (error) {
      report(`${messageOf(error)}; trying again`);
    }
    await sleep(CHECK_EVERY_MS, undefined, { signal: stop }).catch(() => {});
  }
}
