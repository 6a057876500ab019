import type { Config, Pool } from '../../config/resolve.js';
import { hasPlacementLimit, rangeOf } from '../../config/scaling.js';
import { BACKUP_GRACE_HOURS, longestGapHours } from '../../model/backup-schedule.js';
import { namesOf } from '../../model/names.js';
import { neededWorkers, perWorker, series, webNodes } from './queries.js';

/** The share of a container limit at which a worker is called nearly full. */
const NEARLY_FULL = 0.9;

interface Alert {
  readonly title: string;
  readonly expr: string;
  readonly wait: string;
  readonly summary: string;
  readonly critical?: boolean;
  readonly pool?: string;
}

function* webAlerts(config: Config): Generator<Alert> {
  const { count } = config.web;
  const webs = webNodes(config);
  yield {
    title: 'Down',
    critical: true,
    wait: '2m',
    expr: `${webs} == 0`,
    summary: 'No web node is responding. Run `deploy-ci status`.',
  };
  if (count > 1) {
    yield {
      title: 'WebMissing',
      wait: '10m',
      expr: `${webs} < ${count}`,
      summary: `Only {{ $value }} of ${count} web nodes are responding.`,
    };
  }
}

function* poolAlerts(config: Config, pool: Pool): Generator<Alert> {
  const limit = config.web.placement.max_containers ?? pool.max_containers;
  if (limit > 0) {
    yield {
      title: 'WorkerNearlyFull',
      pool: pool.name,
      wait: '10m',
      expr: `${perWorker(config, pool, 'concourse_workers_containers')} >= ${Math.ceil(limit * NEARLY_FULL)}`,
      summary: `The worker {{ $labels.worker }} has {{ $value }} containers, and its limit is ${limit}.`,
    };
  }
  const range = rangeOf(pool);
  if (range) {
    yield {
      title: 'PoolTooSmall',
      pool: pool.name,
      wait: '30m',
      expr: `${neededWorkers(config, pool)} > ${range.max}`,
      summary: `The pool ${pool.name} needs {{ $value }} workers, but its count.max is ${range.max}.`,
    };
  }
}

function* workerAlerts(config: Config): Generator<Alert> {
  // Each web node reports the same workers, so take the greatest. A series that was never set is absent, not 0.
  const registered = (state: string) => `max(${series(config, 'concourse_workers_registered', `state="${state}"`)})`;
  yield {
    title: 'NoWorkers',
    critical: true,
    wait: '5m',
    expr: `(${registered('running')} or vector(0)) == 0 and ${webNodes(config)} > 0`,
    summary: 'No worker is running.',
  };
  yield {
    title: 'WorkersStalled',
    wait: '10m',
    expr: `${registered('stalled')} > 0`,
    summary: '{{ $value }} workers have stopped responding.',
  };
  for (const pool of config.workers) yield* poolAlerts(config, pool);
}

function* buildAlerts(config: Config): Generator<Alert> {
  if (hasPlacementLimit(config.web.placement)) {
    yield {
      title: 'StepsWaiting',
      wait: '15m',
      expr: `sum by (platform, teamName, workerTags) (${series(config, 'concourse_steps_waiting')}) > 0`,
      summary: 'Steps of the team {{ $labels.teamName }} are waiting for a worker. Run `deploy-ci placement explain`.',
    };
  }
  const lately = (metric: string) => `sum(increase(${series(config, metric)}[30m]))`;
  yield {
    title: 'BuildsErroring',
    wait: '10m',
    expr: `${lately('concourse_builds_errored_total')} > 0.2 * ${lately('concourse_builds_finished_total')} + 2`,
    summary:
      'More than 20% of recent builds have the status errored. Failed builds are not counted as errored. Run `deploy-ci doctor`.',
  };
}

/** From Nomad's own metrics, which also show a run whose tasks never started. */
function* backupAlerts(config: Config): Generator<Alert> {
  const { backup, nomad } = config;
  if (!backup.schedule) return;
  const runs = (state: string) =>
    `nomad_nomad_job_summary_${state}{namespace="${nomad.namespace}",parent_id="${namesOf(config).backup}"} > 0`;
  yield {
    title: 'BackupFailed',
    wait: '10m',
    expr: `max by (periodic_id) (${runs('failed')}) unless max by (periodic_id) (${runs('complete')})`,
    summary: 'A scheduled backup failed. Run `deploy-ci status`.',
  };
  const gap = longestGapHours(backup.schedule);
  if (!gap) return;
  yield {
    title: 'BackupOverdue',
    wait: `${gap + BACKUP_GRACE_HOURS}h`,
    expr: `absent(${runs('complete')})`,
    summary:
      "No scheduled backup has succeeded in time, or Prometheus does not scrape Nomad's servers. Run `deploy-ci status`.",
  };
}

/** Prometheus' alerting rules. One that could never fire under this config is left out. */
export const alertRules = (config: Config) =>
  [webAlerts, workerAlerts, buildAlerts, backupAlerts]
    .flatMap((alerts) => [...alerts(config)])
    .map(({ title, expr, wait, summary, critical, pool }) => ({
      alert: `Concourse${title}`,
      expr,
      for: wait,
      labels: { severity: critical ? 'critical' : 'warning', install: config.name, pool },
      annotations: { summary },
    }));
