import { stringify } from 'yaml';
import type { Config } from '../config/resolve.js';
import { BACKUP_GRACE_HOURS, longestGapHours } from '../model/backup-schedule.js';
import { namesOf } from '../model/names.js';
import { GENERATED_NOTICE, type GeneratedFile } from './render.js';

/** The share of a container limit at which a worker is called nearly full. */
const NEARLY_FULL = 0.9;

/** From Nomad's own metrics, which also show a run whose tasks never started. */
function backupConditions(config: Config) {
  const { backup, nomad } = config;
  if (!backup.schedule) return [];
  const runs = (state: string) =>
    `nomad_nomad_job_summary_${state}{namespace="${nomad.namespace}",parent_id="${namesOf(config).backup}"} > 0`;
  const gap = longestGapHours(backup.schedule);
  const failed = `max by (periodic_id) (${runs('failed')}) unless max by (periodic_id) (${runs('complete')})`;
  const overdue = "No scheduled backup has succeeded in time, or Prometheus does not scrape Nomad's servers.";
  return [
    ['BackupFailed', '10m', failed, 'A scheduled backup failed.'] as const,
    ...(gap
      ? [['BackupOverdue', `${gap + BACKUP_GRACE_HOURS}h`, `absent(${runs('complete')})`, overdue] as const]
      : []),
  ];
}

function alertsOf(config: Config) {
  const { name, web, workers } = config;
  const job = `job="${name}"`;
  const alert = (title: string, severity: string, wait: string, expr: string, summary: string) => ({
    alert: `Concourse${title}`,
    expr,
    for: wait,
    labels: { severity, install: name },
    annotations: { summary },
  });
  // Each web node reports the same workers, so take the greatest. A series that was never set is absent, not 0.
  const registered = (state: string) => `max(concourse_workers_registered{${job},state="${state}"})`;
  const webs = `(sum(up{${job}}) or vector(0))`;
  const lately = (metric: string) => `sum(increase(${metric}{${job}}[30m]))`;
  // The metric does not name the pool, but the worker's name does.
  const fullWorkers = workers.map((pool) => {
    const limit = web.placement.max_containers ?? pool.max_containers;
    const ofPool = `${job},worker=~".+-${pool.name}-[0-9a-f]{8}-[0-9a-f]+"`;
    const expr = `max by (worker) (concourse_workers_containers{${ofPool}}) >= ${Math.ceil(limit * NEARLY_FULL)}`;
    const summary = `{{ $labels.worker }} has {{ $value }} of its ${limit} containers.`;
    const rule = alert('WorkerNearlyFull', 'warning', '10m', expr, summary);
    return { ...rule, labels: { ...rule.labels, pool: pool.name } };
  });
  return [
    alert('Down', 'critical', '2m', `${webs} == 0`, 'No web node answers. Run `deploy-ci status`.'),
    ...(web.count > 1
      ? [
          alert(
            'WebMissing',
            'warning',
            '10m',
            `${webs} < ${web.count}`,
            `{{ $value }} of ${web.count} web nodes answer.`,
          ),
        ]
      : []),
    alert(
      'NoWorkers',
      'critical',
      '5m',
      `(${registered('running')} or vector(0)) == 0 and ${webs} > 0`,
      'No worker is running.',
    ),
    alert(
      'WorkersStalled',
      'warning',
      '10m',
      `${registered('stalled')} > 0`,
      '{{ $value }} workers have stopped answering.',
    ),
    ...fullWorkers,
    alert(
      'StepsWaiting',
      'warning',
      '15m',
      `sum by (platform, teamName, workerTags) (concourse_steps_waiting{${job}}) > 0`,
      'Steps of {{ $labels.teamName }} wait for a worker. Run `deploy-ci placement explain`.',
    ),
    alert(
      'BuildsErroring',
      'warning',
      '10m',
      `${lately('concourse_builds_errored_total')} > 0.2 * ${lately('concourse_builds_finished_total')} + 2`,
      'Over a fifth of recent builds ended in an error, which is not the same as a failure. Run `deploy-ci doctor`.',
    ),
    ...backupConditions(config).map(([title, wait, expr, summary]) =>
      alert(title, 'warning', wait, expr, `${summary} Run \`deploy-ci status\`.`),
    ),
  ];
}

function scrapeConfigOf(config: Config) {
  const { name, nomad } = config;
  const service = namesOf(config).metrics;
  if (nomad.services === 'consul') return { job_name: name, consul_sd_configs: [{ services: [service] }] };
  return {
    job_name: name,
    nomad_sd_configs: [{ server: 'http://localhost:4646', namespace: nomad.namespace }],
    relabel_configs: [{ source_labels: ['__meta_nomad_service'], regex: service, action: 'keep' }],
  };
}

const yamlFile = (name: string, why: string, content: object): GeneratedFile => ({
  path: `monitoring/${name}`,
  content: `${GENERATED_NOTICE}\n#\n# ${why}\n\n${stringify(content, { compat: 'yaml-1.1', lineWidth: 0 })}`,
});

export function monitoringFiles(config: Config): GeneratedFile[] {
  if (!config.web.metrics.enabled) return [];
  return [
    yamlFile('scrape.yml', "Merge this into Prometheus' configuration, with your own server and token.", {
      scrape_configs: [scrapeConfigOf(config)],
    }),
    yamlFile('alerts.yml', "For Prometheus' rule_files. The rules expect the job name of scrape.yml.", {
      groups: [{ name: config.name, rules: alertsOf(config) }],
    }),
  ];
}
