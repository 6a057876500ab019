import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse, stringify } from 'yaml';
import { writeFiles } from '../../support/cli.js';
import { daemon, run, until, WORK } from './host.js';

/** Where the generated autoscaler.hcl looks for it. */
const PROMETHEUS = 'localhost:9090';

const generated = ({ repository }, name) => join(repository.directory, 'monitoring', name);

/** Prometheus with the generated scrape.yml and alerts.yml, and the site's Nomad in place of the example's. */
export async function startPrometheus(cluster, moreRules = []) {
  const { NOMAD_ADDR } = cluster.nomad.env;
  const text = readFileSync(generated(cluster, 'scrape.yml'), 'utf8');
  const { scrape_configs } = parse(text.replaceAll('localhost:4646', new URL(NOMAD_ADDR).host));
  const global = { scrape_interval: '10s', evaluation_interval: '5s' };
  const rule_files = [generated(cluster, 'alerts.yml'), ...moreRules];
  writeFiles(WORK, { 'prometheus.yml': stringify({ global, scrape_configs, rule_files }) });
  await run('promtool', ['check', 'config', `${WORK}/prometheus.yml`]);
  daemon('prometheus', 'prometheus', [
    `--config.file=${WORK}/prometheus.yml`,
    `--storage.tsdb.path=${WORK}/prometheus`,
    `--web.listen-address=${PROMETHEUS}`,
  ]);
  async function query(expression) {
    const reply = await fetch(`http://${PROMETHEUS}/api/v1/query?${new URLSearchParams({ query: expression })}`);
    const { data, error } = await reply.json();
    if (error) throw new Error(`${expression}: ${error}`);
    return data.result;
  }
  await until('Prometheus', () => query('1'));
  return query;
}

/** The Autoscaler with the generated settings, and a token that has only the generated policy. */
export async function startAutoscaler(cluster) {
  const { nomad } = cluster;
  await nomad.cli('acl', 'policy', 'apply', 'autoscaler', generated(cluster, 'autoscaler-policy.hcl'));
  const { SecretID } = await nomad.api('acl/token', { Type: 'client', Policies: ['autoscaler'] });
  const env = { ...nomad.env, NOMAD_TOKEN: SecretID };
  return daemon('autoscaler', 'nomad-autoscaler', ['agent', '-config', generated(cluster, 'autoscaler.hcl')], env);
}
