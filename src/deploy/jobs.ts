import { orDenied } from '../clients/connection.js';
import { groupOf, isPoolJob, runsTask, taskOf } from '../clients/nomad.js';
import type { Job } from '../clients/nomad-types.js';
import type { Config, Pool } from '../config/resolve.js';
import type { JobFile } from '../generate/jobs/index.js';
import { allJobsOf } from '../generate/jobs/index.js';
import { webJob as webJobText } from '../generate/jobs/web.js';
import { reachConcourse } from '../install/concourse.js';
import { liftAllHolds } from '../install/holds.js';
import type { Install } from '../install/install.js';
import type { PlannedJob } from '../lifecycle/jobs.js';
import { jobsBesides, planJob, stopJob, submitJob } from '../lifecycle/jobs.js';
import { awaitIdlePool, poolJobOf, retirePool } from '../lifecycle/retire-pool.js';
import { Rollout } from '../lifecycle/rollout.js';
import { namesOf, WORKER_GROUP } from '../model/names.js';
import type { Step } from '../operation/change.js';
import { step } from '../operation/change.js';
import { attempt, mapBounded, once } from '../support/async.js';
import { onlyText } from '../support/objects.js';
import { BUILD_NETWORK_FIX, buildNetworkClashes, type SiteNode } from './build-network.js';
import type { JobOptions } from './pool-update.js';
import { jobStep, planPoolUpdate, register } from './pool-update.js';

/** What people will notice of a plan. */
export interface Effects {
  readonly workers_replaced: number;
  readonly workers_removed: number;
  readonly web_restarts: boolean;
}

/** The changes in Nomad, in the order in which they are made. */
export interface JobsPlan {
  /** Pools that go while the old web still takes their keys. */
  readonly early: readonly Step[];
  readonly database: readonly Step[];
  readonly web: readonly Step[];
  readonly rest: readonly Step[];
  readonly effects: Effects;
  readonly warnings: readonly string[];
}

/** A job is purged only once it has stopped, so that an interrupted run finds it again. */
export const jobRemoval = (install: Install, job: Job, before?: () => Promise<unknown>): Step =>
  step('remove', 'job', job.ID, [], async () => {
    await before?.();
    if (isPoolJob(job)) {
      await retirePool(install, poolJobOf(job));
      await orDenied(liftAllHolds(install, poolJobOf(job).pool));
    } else {
      await stopJob(install, job.ID);
    }
    await install.nomad.stopJob(job.ID, { purge: true });
  });

const workerEnv = (job: Job | undefined) => taskOf(job, 'worker', WORKER_GROUP)?.Env ?? {};

/** The host volume or the directory, if the pool keeps its work dir. */
const keptDirOf = (job: Job) =>
  workerEnv(job).ON_STOP && (groupOf(job, WORKER_GROUP)?.Volumes?.work?.Source ?? workerEnv(job).CONCOURSE_WORK_DIR);

/** The new web would refuse the running workers: it has another port, or takes their keys for another team. */
function isCutOff({ running, job, file }: PlannedJob): boolean {
  const wayIn = (of: Job) => [workerEnv(of).CONCOURSE_TEAM, workerEnv(of).CONCOURSE_TSA_HOST?.split(':').at(-1)].join();
  return Boolean(file.pool && running && wayIn(running) !== wayIn(job));
}

/** Web's job while it takes the keys of both the config's pools and these. */
function webWithPools(config: Config, web: JobFile, jobs: readonly Job[]): JobFile {
  const [model] = config.workers;
  const kept = model ? jobs.map((job) => ({ ...model, ...poolJobOf(job).pool })) : [];
  return { ...web, content: webJobText({ ...config, workers: [...config.workers, ...kept] }) };
}

async function runningWorkers({ nomad }: Install, id: string): Promise<number> {
  return (await nomad.allocations(id)).filter((allocation) => runsTask(allocation, 'worker')).length;
}

/** With `webStopped`, no pool can go before web has started. */
export async function planJobs(
  given: Install,
  options: JobOptions & { readonly webStopped?: boolean },
): Promise<JobsPlan> {
  const { config } = given;
  const names = namesOf(config);
  const files = allJobsOf(config);
  const planned = await mapBounded(files, (file) => planJob(given, file));
  const retired = await jobsBesides(
    given,
    files.map(({ id }) => id),
  );
  const [web, database] = [names.web, names.db].map((id) => planned.find(({ file }) => file.id === id));
  if (!web) throw new Error('the config has no job for web');
  const pools = planned.filter(({ file }) => file.pool);
  // --no-wait is also the way to deploy from a machine that has no route to Concourse.
  const needsRoute = options.wait === false && (retired.some(isPoolJob) || pools.some(({ replaces }) => replaces > 0));
  const install = needsRoute && (await attempt(reachConcourse(given))).error ? { ...given, nomadOnly: true } : given;

  // Old pools stay until new ones have joined, unless both would use one work dir.
  const oldPools = retired.filter(isPoolJob);
  const hasNewPool =
    oldPools.length > 0 && (await mapBounded(pools, ({ file }) => runningWorkers(install, file.id))).includes(0);
  const sharesDir = (old: Job) => keptDirOf(old) && pools.some(({ job }) => keptDirOf(job) === keptDirOf(old));
  const late = oldPools.filter((old) => (hasNewPool || options.webStopped) && !sharesDir(old));
  const early = oldPools.filter((old) => !late.includes(old));
  const firstWeb = late.length > 0 ? await planJob(install, webWithPools(config, web.file, late)) : web;
  const cutOff = pools.filter(isCutOff);

  const simple = (job: PlannedJob | undefined, note = '', before?: () => Promise<unknown>) =>
    job?.action
      ? [
          jobStep(job, onlyText(job.replaces > 0 && note), async () => {
            await before?.();
            await register(install, job);
          }),
        ]
      : [];
  const awaitCutOff = async () => {
    for (const { running } of cutOff) if (running) await awaitIdlePool(install, poolJobOf(running));
  };
  const updates = await mapBounded(pools, (job) => planPoolUpdate(install, job, job.file.pool as Pool, options));
  const clashes = await buildNetworkClashes(config, (await orDenied(install.nomad.list<SiteNode>('nodes'))) ?? []);
  const awaitNewPools = once(async () => (await Rollout.begin(install)).settle());
  const lastWeb = step(
    'update',
    'job',
    names.web,
    ['restarts web, which then refuses the keys of the removed pools'],
    () => submitJob(install, web),
  );
  return {
    early: early.map((job) => jobRemoval(install, job)),
    database: simple(database, 'restarts the database, and so web'),
    web: simple(firstWeb, 'restarts web; running builds carry on afterwards', awaitCutOff),
    rest: [
      ...updates.flatMap(({ steps }) => steps),
      ...planned.filter((job) => job !== web && job !== database && !job.file.pool).flatMap((job) => simple(job)),
      ...late.map((job) => jobRemoval(install, job, awaitNewPools)),
      ...(late.length > 0 ? [lastWeb] : []),
      ...retired.filter((job) => !isPoolJob(job)).map((job) => jobRemoval(install, job)),
    ],
    effects: {
      workers_replaced: pools.reduce((sum, { replaces }) => sum + replaces, 0),
      workers_removed: (await mapBounded(oldPools, ({ ID }) => runningWorkers(install, ID))).reduce(
        (sum, count) => sum + count,
        0,
      ),
      web_restarts: late.length > 0 || [web, database].some((job) => job?.action && job.replaces > 0),
    },
    warnings: [
      ...planned.flatMap(({ warnings }) => warnings),
      ...updates.flatMap(({ warnings }) => warnings),
      ...clashes.map((clash) => `${clash} ${BUILD_NETWORK_FIX}`),
      ...cutOff.map(
        ({ file }) =>
          `The new web will refuse the running workers of ${file.id}, so the update waits until they are idle. Their builds error until the new workers have joined.`,
      ),
      ...early
        .filter(sharesDir)
        .map(
          ({ ID }) =>
            `${ID} shares its work dir with another pool, so it goes first, once it is idle. Builds error until the new workers have joined.`,
        ),
    ],
  };
}
