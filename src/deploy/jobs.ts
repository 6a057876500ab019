import { orDenied } from '../clients/connection.js';
import { runsTask } from '../clients/nomad.js';
import type { Job } from '../clients/nomad-types.js';
import type { Config, Pool } from '../config/resolve.js';
import { rangeOf } from '../config/scaling.js';
import { allJobsOf, type JobFile } from '../generate/jobs/index.js';
import { webJob as webJobText } from '../generate/jobs/web.js';
import { reachConcourse } from '../install/concourse.js';
import { liftAllHolds } from '../install/holds.js';
import type { Install } from '../install/install.js';
import { jobsBesides, type PlannedJob, planJob, stopJob, submitJob } from '../lifecycle/jobs.js';
import { isPoolJob, shareWorkDir, workerEnv } from '../lifecycle/pool-job.js';
import { PoolWatch } from '../lifecycle/pool-watch.js';
import { awaitIdlePool, poolJobOf, retirePool } from '../lifecycle/retire-pool.js';
import { Rollout } from '../lifecycle/rollout.js';
import { namesOf } from '../model/names.js';
import { type Step, step } from '../operation/change.js';
import { attempt, mapBounded, once } from '../support/async.js';
import { counted } from '../support/counted.js';
import { onlyText } from '../support/objects.js';
import { BUILD_NETWORK_FIX, buildNetworkClashes, type SiteNode } from './build-network.js';
import { type JobOptions, jobStep, planHandover, planPoolUpdate, register } from './pool-update.js';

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
      await retirePool(await PoolWatch.begin(install, poolJobOf(job), { retiring: true }));
      await orDenied(liftAllHolds(install, poolJobOf(job).pool));
    } else {
      await stopJob(install, job.ID);
    }
    await install.nomad.stopJob(job.ID, { purge: true });
  });

/** The new web would refuse the running workers: it has another port, or takes their keys for another team. */
function isCutOff(running: Job, job: Job): boolean {
  const wayIn = (of: Job) => [workerEnv(of).CONCOURSE_TEAM, workerEnv(of).CONCOURSE_TSA_HOST?.split(':').at(-1)].join();
  return wayIn(running) !== wayIn(job);
}

/** Web's job while it takes the keys of both the config's pools and these. */
function webWithPools(config: Config, web: JobFile, jobs: readonly Job[]): JobFile {
  const [model] = config.workers;
  const kept = model ? jobs.map((job) => ({ ...model, ...poolJobOf(job).pool })) : [];
  return { ...web, content: webJobText({ ...config, workers: [...config.workers, ...kept] }) };
}

const total = (counts: readonly number[]) => counts.reduce((sum, count) => sum + count, 0);

/** Shown whenever web or a scaled pool changes, since the limit may be new to pools that nobody has touched. */
function limitWarnings({ workers, web }: Config, planned: readonly PlannedJob[]): string[] {
  const scaled = workers.filter(rangeOf).map(({ name }) => name);
  const isNews = planned.some(({ action, file: { pool } }) => action && (!pool || rangeOf(pool)));
  if (scaled.length === 0 || !isNews) return [];
  return [
    `So that ${scaled.join(', ')} can scale, a worker runs at most ${counted(web.placement.max_tasks ?? 0, 'task')} at once, and further tasks wait. This limit applies to all pools. Set web.placement.max_tasks to change it.`,
  ];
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

  // Old pools stay until new ones have joined, unless both would use one work directory.
  const predecessorOf = ({ file }: PlannedJob) =>
    retired.find((old) => isPoolJob(old) && poolJobOf(old).pool.name === file.pool?.name);
  const handedOver = pools.flatMap((pool) => predecessorOf(pool) ?? []);
  const oldPools = retired.filter((old) => isPoolJob(old) && !handedOver.includes(old));
  const hasNewPool =
    oldPools.length > 0 && (await mapBounded(pools, ({ file }) => runningWorkers(install, file.id))).includes(0);
  const sharesDir = (old: Job) => pools.some(({ job }) => shareWorkDir(old, job));
  const late = oldPools.filter((old) => (hasNewPool || options.webStopped) && !sharesDir(old));
  const early = oldPools.filter((old) => !late.includes(old));
  const firstWeb = late.length > 0 ? await planJob(install, webWithPools(config, web.file, late)) : web;
  const cutOff = pools.flatMap((pool) => {
    const running = predecessorOf(pool) ?? pool.running;
    return running && isCutOff(running, pool.job) ? running : [];
  });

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
    for (const running of cutOff) await awaitIdlePool(install, poolJobOf(running));
  };
  const updates = await mapBounded(pools, async (job) => {
    const [pool, old] = [job.file.pool as Pool, predecessorOf(job)];
    return old
      ? planHandover(install, job, pool, old, await runningWorkers(install, old.ID))
      : planPoolUpdate(install, job, pool, options);
  });
  const clashes = await buildNetworkClashes(config, (await orDenied(install.nomad.list<SiteNode>('nodes'))) ?? []);
  const awaitNewPools = once(async () => (await Rollout.begin(install)).settle());
  const lastWeb = step(
    'update',
    'job',
    names.web,
    ['restarts web, which then refuses the keys of the removed pools'],
    () => submitJob(install, web),
  );
  const changed = pools.filter((pool, index) => !predecessorOf(pool) && updates[index]?.steps.length);
  const workersIn = (jobs: readonly Job[]) => mapBounded(jobs, ({ ID }) => runningWorkers(install, ID));
  return {
    early: early.map((job) => jobRemoval(install, job)),
    database: simple(database, 'restarts the database, which also restarts web'),
    web: simple(firstWeb, 'restarts web; running builds continue afterwards', awaitCutOff),
    rest: [
      ...updates.flatMap(({ steps }) => steps),
      ...handedOver.map((job) => jobRemoval(install, job)),
      ...planned.filter((job) => job !== web && job !== database && !job.file.pool).flatMap((job) => simple(job)),
      ...late.map((job) => jobRemoval(install, job, awaitNewPools)),
      ...(late.length > 0 ? [lastWeb] : []),
      ...retired.filter((job) => !isPoolJob(job)).map((job) => jobRemoval(install, job)),
    ],
    effects: {
      workers_replaced: total([...changed.map(({ replaces }) => replaces), ...(await workersIn(handedOver))]),
      workers_removed: total([...changed.map(({ removes }) => removes), ...(await workersIn(oldPools))]),
      web_restarts: late.length > 0 || [web, database].some((job) => job?.action && job.replaces > 0),
    },
    warnings: [
      // A pool's old job is about to make room for its new one.
      ...planned.flatMap((job) => (predecessorOf(job) ? [] : job.warnings)),
      ...limitWarnings(config, [web, ...pools]),
      ...updates.flatMap(({ warnings }) => warnings),
      ...clashes.map((clash) => `${clash} ${BUILD_NETWORK_FIX}`),
      ...cutOff.map(
        ({ ID }) =>
          `The new web will refuse the running workers of ${ID}, so the update waits until they are idle. Builds that need this pool end with an error until the new workers have joined.`,
      ),
      ...early
        .filter(sharesDir)
        .map(
          ({ ID }) =>
            `${ID} shares its work directory with another pool, so it is removed first, once it is idle. Builds end with an error until the new workers have joined.`,
        ),
    ],
  };
}
