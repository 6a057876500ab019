import aloneScript from '../../../jobs/scripts/alone.sh';
import hostScript from '../../../jobs/scripts/host.sh';
import turnScript from '../../../jobs/scripts/turn.sh';
import startScript from '../../../jobs/scripts/worker.sh';
import jobTemplate from '../../../jobs/worker.nomad.hcl.hbs';
import type { Config, Pool } from '../../config/resolve.js';
import { rangeOf } from '../../config/scaling.js';
import { secondsOf } from '../../config/schema/values.js';
import { nomadHas } from '../../config/version.js';
import { namesOf } from '../../model/names.js';
import { workerAccess, workerKeyAccess } from '../access.js';
import { Interpolated } from '../escape.js';
import { scalingQuery } from '../monitoring/queries.js';
import { renderHcl } from '../render.js';
import { holdTemplate, peersTemplate, servesTag } from './pool-state.js';
import { instancesOf, plainFile, template } from './template.js';
import { caFile, combined, commaList, inSecretsDir, inTaskDir, jobView, SMALL_TASK, taskView } from './view.js';
import { poolSettings, runsOnHost, usesNodeNetwork, WORK_DIR } from './worker-settings.js';

const NODE_ID = new Interpolated('${node.unique.id}');

/** Houdini isolates nothing, so it needs only to mount. */
export const isPrivileged = (pool: Pool) => pool.runtime !== 'houdini';

const takesNodeNetwork = (pool: Pool) => usesNodeNetwork(pool) && isPrivileged(pool);

/** In a system job, Nomad itself starts a node's next worker only when the previous one has stopped. */
const awaitsPredecessor = (pool: Pool) =>
  Boolean(pool.count && (pool.work_volume || pool.work_dir || takesNodeNetwork(pool)));

/** The identity must outlast a login that waits for Vault to be unsealed: see agent/worker-client.env. */
const commonTo = ({ vault }: Config, { driver }: Pool) => ({ driver, identityTtl: vault.token_period });

function createKeyTask(config: Config, pool: Pool) {
  const { address, namespace, mount, prefix, ca_cert } = config.vault;
  const ca = caFile('vault-ca.pem', ca_cert);
  const args = ['worker-key', '--pool', pool.name, '--node-id', NODE_ID, '--mount', mount, '--prefix', prefix];
  return taskView(config, {
    access: workerKeyAccess(config, pool),
    holdsToken: true,
    ...commonTo(config, pool),
    resources: SMALL_TASK,
    driverConfig: runsOnHost(pool)
      ? { command: pool.programs.deploy_ci, args }
      : // On the host's network, so that it reaches Vault as the node does, also through an agent on loopback.
        { image: config.image, args, network_mode: 'host' },
    env: { VAULT_ADDR: address, VAULT_NAMESPACE: namespace, VAULT_CACERT: ca.path },
    templates: ca.templates,
  });
}

function workerProgram({ concourse }: Config, pool: Pool) {
  // Each of these ends by running the next in its own place.
  const scripts = [
    awaitsPredecessor(pool) && 'alone.sh',
    runsOnHost(pool) && 'host.sh',
    concourse.trusted_ca_certs && 'trust.sh',
    'start.sh',
  ];
  const chain = scripts.flatMap((name) => (name ? ['bash', inTaskDir(name)] : []));
  if (runsOnHost(pool)) return { command: 'unshare', args: ['--mount', '--propagation', 'slave', ...chain] };
  return {
    image: concourse.image,
    // Without --single-child, the stop signal would reach the builds' processes too.
    entrypoint: ['dumb-init', '--single-child', ...chain],
    ports: pool.config.network_mode === 'host' ? undefined : ['health'],
    ...(isPrivileged(pool) ? { privileged: true } : { cap_add: ['sys_admin'] }),
  };
}

function workerTask(config: Config, pool: Pool) {
  const { tsa } = namesOf(config);
  const gateways = Array.from({ length: config.web.count }, (_, index) => `${tsa}-${index + 1}`);
  const settings = combined(poolSettings(config, pool));
  return taskView(config, {
    access: workerAccess(config, pool),
    ...commonTo(config, pool),
    resources: pool.resources,
    driverConfig: { ...workerProgram(config, pool), ...pool.config },
    env: {
      POOL: pool.name,
      NODE_ID,
      NODE_NAME: new Interpolated('${node.unique.name}'),
      GATEWAY_NAMES: gateways.join(' '),
      CONCOURSE_TSA_HOST: gateways.map((name) => `${name}:${config.web.tsa_port}`).join(','),
      CONCOURSE_TSA_PUBLIC_KEY: inSecretsDir('tsa_host_key.pub'),
      CONCOURSE_TSA_WORKER_PRIVATE_KEY: inSecretsDir('worker_key'),
      CONCOURSE_RUNTIME: pool.runtime,
      CONCOURSE_TAG: commaList(pool.tags),
      CONCOURSE_TEAM: pool.team,
      ...(runsOnHost(pool) && {
        HOST_CONCOURSE: pool.programs.concourse,
        CONCOURSE_HEALTHCHECK_BIND_IP: new Interpolated('${NOMAD_IP_health}'),
      }),
      ...settings.env,
      ...pool.env,
      CONCOURSE_HEALTHCHECK_BIND_PORT: new Interpolated('${NOMAD_PORT_health}'),
    },
    templates: [
      template({
        why: 'The addresses of the web nodes. The start script watches this file, so the worker does not need to restart.',
        destination: 'local/gateways',
        settings: { change_mode: 'noop' },
        body: `{{ range ${instancesOf(config, tsa)} }}{{ .Address }}\n{{ end }}`,
        prompt: true,
      }),
      holdTemplate(config, pool),
      peersTemplate(config, pool),
      ...settings.templates,
      ...(awaitsPredecessor(pool) ? [plainFile('alone.sh', '', aloneScript)] : []),
      ...(runsOnHost(pool) ? [plainFile('host.sh', '', hostScript)] : []),
      plainFile('turn.sh', '', turnScript),
      plainFile('start.sh', '', startScript),
    ],
  });
}

export function workerJob(config: Config, pool: Pool): string {
  const afterDrain = (minutes: number) => `${Math.ceil(secondsOf(pool.drain_timeout) / 60) + minutes}m`;
  const names = namesOf(config);
  const range = rangeOf(pool);
  return renderHcl(jobTemplate, {
    ...jobView(config, names.workerJob(pool), pool),
    type: pool.count ? 'service' : 'system',
    count: range?.min ?? pool.count,
    // Nomad moves this many, less the count's workers that are not known to be healthy.
    migrations: 2 * Number(range?.max ?? pool.count ?? 0),
    scaling: range && { ...range, query: scalingQuery(config, pool, range) },
    service: names.worker(pool),
    pool: pool.name,
    needsPrivilegedDocker: pool.driver === 'docker' && (pool.config.privileged ?? isPrivileged(pool)),
    onHost: takesNodeNetwork(pool),
    volume: pool.work_volume,
    workDir: WORK_DIR,
    drainTimeout: pool.drain_timeout,
    stagger: afterDrain(10),
    servesTag: servesTag(pool),
    deadlines: nomadHas(config.nomad.version, 'systemDeployments') && {
      healthy: afterDrain(10),
      progress: afterDrain(20),
    },
    createKey: createKeyTask(config, pool),
    worker: workerTask(config, pool),
  });
}
