import type { Concourse } from '../clients/concourse.js';
import { hasEnded } from '../clients/concourse.js';
import type { Build, Job, PipelineRef } from '../clients/concourse-types.js';
import type { Config } from '../config/resolve.js';
import { type FailedStep, failedStep } from '../install/build-events.js';
import type { Install } from '../install/install.js';
import { PHASE_1_JOB, PHASE_2_JOB } from '../model/names.js';
import { messageOf } from '../support/errors.js';
import { waitFor, withoutRepeats } from '../support/wait.js';
import { fixFor } from './fixes.js';
import { PHASE_1_REF, PHASE_2_REF } from './refs.js';
import { hasWorkerFor, storedResources } from './stored-phase.js';

export interface BootstrapFailure extends FailedStep {
  /** `<pipeline>/<job or resource>`. */
  readonly where: string;
  readonly fix: string;
}

export interface FirstRun {
  /** `unfinished` means that it was not followed to its end, and `reason` says why. */
  readonly state: 'succeeded' | 'failed' | 'unfinished';
  readonly reason?: string;
  readonly teams: readonly string[];
  /** Each as `<team>/<pipeline>`. */
  readonly pipelines: readonly string[];
  readonly failures: readonly BootstrapFailure[];
}

interface FailedBuild {
  readonly where: string;
  /** The job's name, which for an entry is also its resource's. */
  readonly job: string;
  readonly build: Build;
}

/** What is still to come, or the failures once nothing is. */
type Look = { readonly waitingFor: string } | { readonly failed: readonly FailedBuild[] };

const hasFailed = (build: Build | null | undefined): build is Build =>
  build != null && hasEnded(build) && build.status !== 'succeeded';

async function registeredBy(concourse: Concourse, jobs: readonly Job[]): Promise<string[]> {
  const ids = new Set(jobs.map(({ id }) => id));
  const own = (await concourse.allPipelines()).filter(
    ({ archived, name, team_name, parent_job_id = 0 }) =>
      ids.has(parent_job_id) && !archived && !(name === PHASE_2_REF.name && team_name === PHASE_2_REF.team_name),
  );
  return [...new Set(own.map(({ team_name, name }) => `${team_name}/${name}`))].sort();
}

/** Whether the bootstrap has yet to do its work for the first time. */
async function isFirstRun(concourse: Concourse, config: Config): Promise<boolean> {
  const jobs = await concourse.jobs(PHASE_2_REF);
  const start = jobs.find(({ name }) => name === PHASE_2_JOB);
  if (jobs.length === 0 || (start && !start.finished_build)) return true;
  const hasWork = config.pipelines.length > 0 || hasFailed(start?.finished_build);
  return hasWork && (await registeredBy(concourse, jobs)).length === 0;
}

/** Follows the jobs of one phase. What failed before it began is tried once more, since the user may have fixed it. */
class PhaseFollower {
  readonly #concourse: Concourse;
  readonly #ref: PipelineRef;
  readonly #isDue: (job: Job) => boolean;
  /** The IDs of the builds and checks that were tried again. */
  #retried: Set<string> | undefined;

  constructor(concourse: Concourse, ref: PipelineRef, isDue: (job: Job) => boolean) {
    this.#concourse = concourse;
    this.#ref = ref;
    this.#isDue = isDue;
  }

  async look(): Promise<Look> {
    const concourse = this.#concourse;
    const ref = this.#ref;
    const pipeline = await concourse.pipeline(ref);
    const jobs = (await concourse.jobs(ref)).filter((job) => job.next_build || this.#isDue(job));
    const checks = new Map((await concourse.resources(ref)).map(({ name, build }) => [name, build]));
    const isFirstLook = !this.#retried;
    this.#retried ??= new Set();
    if (!pipeline || pipeline.archived) return { waitingFor: `the pipeline ${ref.name}` };
    if (pipeline.paused && pipeline.paused_by)
      throw new Error(`${pipeline.paused_by} has paused the pipeline ${ref.name}`);
    if (!(await hasWorkerFor(concourse, await storedResources(concourse, ref))))
      throw new Error("no running worker can take the bootstrap's builds");

    const failed: FailedBuild[] = [];
    const waiting: string[] = [];
    for (const { name: job, inputs = [], next_build, finished_build, paused } of jobs) {
      if (paused) throw new Error(`the job ${ref.name}/${job} is paused`);
      const resource = inputs.map((input) => input.resource).find((name) => hasFailed(checks.get(name)));
      const build = resource ? checks.get(resource) : next_build ? undefined : finished_build;
      const id = `${resource ? 'check' : 'build'} ${build?.id}`;
      if (hasFailed(build) && isFirstLook) {
        this.#retried.add(id);
        await (resource ? concourse.checkResource(ref, resource) : concourse.triggerJob(ref, job));
      }
      if (!build || this.#retried.has(id)) waiting.push(`${ref.name}/${job}`);
      else if (hasFailed(build)) failed.push({ where: `${ref.name}/${resource ?? job}`, job, build });
    }
    return waiting.length > 0 ? { waitingFor: waiting.join(', ') } : { failed };
  }
}

async function follow(install: Install, concourse: Concourse): Promise<readonly FailedBuild[]> {
  const { config, progress, timeoutSeconds } = install;
  const report = withoutRepeats(progress);
  // Only `start` is sure to run in a hand-written phase 2.
  const isDue = ({ name }: Job) => name === PHASE_2_JOB || !config.bootstrap?.pipeline;
  const first = new PhaseFollower(concourse, PHASE_1_REF, ({ name }) => name === PHASE_1_JOB);
  const second = new PhaseFollower(concourse, PHASE_2_REF, isDue);
  const failed = await waitFor(timeoutSeconds, async () => {
    const looks = [await first.look(), await second.look()];
    const outcome = looks.find((look) => 'waitingFor' in look || look.failed.length > 0) ?? { failed: [] };
    if ('failed' in outcome) return outcome.failed;
    report(`waiting for the first bootstrap: ${outcome.waitingFor}`);
    return undefined;
  });
  if (!failed) throw new Error(`it is still running after ${timeoutSeconds} s`);
  return failed;
}

async function explain(install: Install, concourse: Concourse, { where, job, build }: FailedBuild) {
  const step = await failedStep(concourse, build);
  return { where, ...step, fix: await fixFor(install, job, step.log.join('\n')) };
}

/** Waits for an install's first bootstrap, and returns nothing if that is over. It never throws. */
export async function followFirstRun(install: Install): Promise<FirstRun | undefined> {
  if (!install.config.bootstrap) return undefined;
  try {
    const concourse = await install.concourse();
    if (!(await isFirstRun(concourse, install.config))) return undefined;
    const failed = await follow(install, concourse);
    // A failed check of the config holds up every job, and is reported once.
    const distinct = [...new Map(failed.map((failure) => [failure.where, failure])).values()];
    return {
      state: failed.length > 0 ? 'failed' : 'succeeded',
      teams: (await concourse.teams()).map(({ name }) => name).sort(),
      pipelines: await registeredBy(concourse, await concourse.jobs(PHASE_2_REF)),
      failures: await Promise.all(distinct.map((failure) => explain(install, concourse, failure))),
    };
  } catch (error) {
    return { state: 'unfinished', reason: messageOf(error), teams: [], pipelines: [], failures: [] };
  }
}
