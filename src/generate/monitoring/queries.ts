import type { Config, Pool } from '../../config/resolve.js';
import type { Range } from '../../config/scaling.js';
import { inertString } from '../escape.js';

/** The install's series of a metric. They have the job name of scrape.yml. */
export const series = ({ name }: Config, metric: string, ...matchers: readonly string[]): string =>
  `${metric}{${[`job="${name}"`, ...matchers].join(',')}}`;

export const webNodes = (config: Config): string => `(sum(${series(config, 'up')}) or vector(0))`;

const workerPattern = ({ name }: Pool) => inertString(`.+-${name}-[0-9a-f]+-[0-9a-f]+`);

/** A figure for each worker of a pool. No label names the pool, but the worker's name does. */
export function perWorker(config: Config, pool: Pool, metric: string): string {
  const lookalikes = config.workers.filter(({ name }) => name.endsWith(`-${pool.name}`));
  const matchers = [`worker=~${workerPattern(pool)}`, ...lookalikes.map((other) => `worker!~${workerPattern(other)}`)];
  // Several web nodes may report the same worker.
  return `max by (worker) (${series(config, metric, ...matchers)})`;
}

/** Concourse's count falls below 0 when a task ends that began before there was a limit. */
export const runningTasks = (config: Config, pool: Pool): string =>
  `sum(clamp_min(${perWorker(config, pool, 'concourse_workers_tasks')}, 0))`;

/** The label has the step's tags in the step's own order, joined by underscores. */
function tagsMatcher({ tags }: Pool): string {
  const anyTag = `(${tags.map((tag) => tag.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')).join('|')})`;
  return tags.length > 0 ? `workerTags=~${inertString(`${anyTag}(_${anyTag})*`)}` : 'workerTags=""';
}

/** The tasks that a pool could run. A team's step goes to the team's own workers if any fits, even if they are full. */
export function waitingTasks(config: Config, pool: Pool): string {
  const fitting = (of: Pool) => {
    const team = of.team ? [`teamName=${inertString(of.team)}`] : [];
    return series(config, 'concourse_steps_waiting', 'type="task"', 'platform="linux"', tagsMatcher(of), ...team);
  };
  const preferred = pool.team ? [] : config.workers.filter(({ team }) => team);
  // The series is absent until a step has waited.
  return `(sum(${[pool, ...preferred].map(fitting).join(' unless ')}) or vector(0))`;
}

/** It has no value while no web node reports the pool, and the Autoscaler then leaves the count alone. */
export const neededWorkers = (config: Config, pool: Pool): string =>
  `ceil((${runningTasks(config, pool)} + ${waitingTasks(config, pool)}) / ${config.web.placement.max_tasks})`;

export const scalingQuery = (config: Config, pool: Pool, { scale_in_after }: Range): string =>
  `max_over_time(${neededWorkers(config, pool)}[${scale_in_after}:5s])`;
