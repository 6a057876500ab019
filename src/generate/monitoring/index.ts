import { stringify } from 'yaml';
import autoscalerTemplate from '../../../jobs/monitoring/autoscaler.hcl.hbs';
import policyTemplate from '../../../jobs/monitoring/autoscaler-policy.hcl.hbs';
import telemetryTemplate from '../../../jobs/monitoring/nomad-telemetry.hcl.hbs';
import type { Config } from '../../config/resolve.js';
import { rangeOf } from '../../config/scaling.js';
import { namesOf } from '../../model/names.js';
import { hostAndPort } from '../../support/url-host.js';
import { GENERATED_NOTICE, type GeneratedFile, renderHcl } from '../render.js';
import { alertRules } from './alerts.js';
import { dashboardOf } from './dashboard.js';

const NOMAD_HOST = 'localhost:4646';

function webScrape(config: Config) {
  const { name, nomad } = config;
  const service = namesOf(config).metrics;
  // Web counts its waiting steps this often, and the Autoscaler can be no quicker than the scrape.
  const job = { job_name: name, scrape_interval: '10s' };
  const { hosts, port } = config.web.metrics;
  const targets = port ? hosts.map((host) => hostAndPort(host, port)) : [];
  if (targets.length > 0) return { ...job, static_configs: [{ targets }] };
  if (nomad.services === 'consul') return { ...job, consul_sd_configs: [{ services: [service] }] };
  return {
    ...job,
    nomad_sd_configs: [{ server: `http://${NOMAD_HOST}`, namespace: nomad.namespace, refresh_interval: '15s' }],
    relabel_configs: [{ source_labels: ['__meta_nomad_service'], regex: service, action: 'keep' }],
  };
}

/** For the alerts about backups. */
const nomadScrape = (config: Config) => ({
  job_name: `${config.name}-nomad`,
  metrics_path: '/v1/metrics',
  params: { format: ['prometheus'] },
  static_configs: [{ targets: [NOMAD_HOST] }],
  metric_relabel_configs: [{ source_labels: ['parent_id'], regex: namesOf(config).backup, action: 'keep' }],
});

const yamlFile = (why: string, content: object) =>
  `${GENERATED_NOTICE}\n#\n# ${why}\n\n${stringify(content, { compat: 'yaml-1.1', lineWidth: 0 })}`;

export function monitoringFiles(config: Config): GeneratedFile[] {
  const { name, web, backup, nomad, workers } = config;
  if (!web.metrics.enabled) return [];
  const scales = workers.some(rangeOf);
  const view = { name, namespace: nomad.namespace };
  const files = {
    'scrape.yml': yamlFile(
      'Merge this file into your Prometheus configuration, and fill in your own servers and token.',
      {
        scrape_configs: [webScrape(config), ...(backup.schedule ? [nomadScrape(config)] : [])],
      },
    ),
    'dashboard.json': `${JSON.stringify(dashboardOf(config), null, 2)}\n`,
    'nomad-telemetry.hcl': backup.schedule && renderHcl(telemetryTemplate, view),
    'autoscaler.hcl': scales && renderHcl(autoscalerTemplate, view),
    'autoscaler-policy.hcl': scales && renderHcl(policyTemplate, view),
    'alerts.yml': yamlFile(
      'Add this file to rule_files in your Prometheus configuration. The rules expect the job name in scrape.yml.',
      {
        groups: [{ name, rules: alertRules(config) }],
      },
    ),
  };
  return Object.entries(files).flatMap(([file, content]) => (content ? { path: `monitoring/${file}`, content } : []));
}
