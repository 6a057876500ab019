import startScript from '../../../jobs/scripts/web.sh';
import jobTemplate from '../../../jobs/web.nomad.hcl.hbs';
import type { BootstrapSettings, Config } from '../../config/resolve.js';
import { namesOf } from '../../model/names.js';
import { bootstrapAccess, webAccess } from '../access.js';
import { phaseOne } from '../bootstrap-pipelines.js';
import { Interpolated, inertJson } from '../escape.js';
import { renderHcl } from '../render.js';
import { authorizedKeysTemplates, GLOBAL_KEYS_FILE, TEAM_KEYS_FILE } from './authorized-keys.js';
import { mainTeam } from './main-team.js';
import { signOn } from './sign-on.js';
import { databaseAddress, plainFile } from './template.js';
import { lookupSettings, lookupToken } from './var-lookups.js';
import { combined, inSecretsDir, inTaskDir, jobView, SMALL_TASK, shape, taskView, withCaFile } from './view.js';
import { fileSettings } from './web-files.js';
import { listenerSettings, usesHostNetwork, webPorts, webServiceTags } from './web-network.js';
import {
  bootstrapSettings,
  collectionSettings,
  credentialSettings,
  featureSettings,
  placementSettings,
} from './web-settings.js';

/** Go reads this directory as well as the system's bundle. */
const trustedCas = ({ concourse: { trusted_ca_certs: pem } }: Config) =>
  pem ? shape({ SSL_CERT_DIR: inTaskDir('certs') }, [plainFile('certs/trusted-cas.pem', '', pem)]) : shape({});

/** The task runs beside each web node, and only the first acts. Nomad gives a replacement the same index. */
const turnOf = ({ web }: Config) => (web.count > 1 ? ['--web-index', new Interpolated('${NOMAD_ALLOC_INDEX}')] : []);

/** Podman sends the image's stop signal, SIGUSR2, in place of the job's kill_signal. Web stops on SIGTERM. */
const initOf = ({ web }: Config) => ['dumb-init', ...(web.driver === 'podman' ? ['--rewrite', '12:15'] : [])];

function webTask(config: Config) {
  const { web, concourse, database, vault } = config;
  const connectors = combined(signOn(config));
  const shapes = combined([
    withCaFile('CONCOURSE_VAULT_CA_CERT', 'vault-ca.pem', vault.ca_cert),
    withCaFile('CONCOURSE_POSTGRES_CA_CERT', 'database-ca.pem', database.external?.ca_cert),
    trustedCas(config),
    connectors,
    mainTeam(config, { ...connectors.env, ...web.env }),
    ...fileSettings(config),
  ]);
  const ports = [...webPorts(config).map(({ label }) => label), 'tsa'];
  return taskView(config, {
    access: webAccess(config),
    driver: web.driver,
    resources: web.resources,
    driverConfig: {
      image: concourse.image,
      entrypoint: [...initOf(config), 'bash', inTaskDir('start.sh')],
      ...(usesHostNetwork(config) ? { network_mode: 'host' } : { ports }),
      ...web.config,
    },
    env: {
      CONCOURSE_EXTERNAL_URL: concourse.external_url,
      CONCOURSE_CLUSTER_NAME: config.name,
      CONCOURSE_COOKIE_SECURE: concourse.external_url.startsWith('https:') ? 'true' : undefined,
      ...listenerSettings(config),
      CONCOURSE_SESSION_SIGNING_KEY: inSecretsDir('session_signing_key'),
      CONCOURSE_TSA_HOST_KEY: inSecretsDir('tsa_host_key'),
      CONCOURSE_TSA_AUTHORIZED_KEYS: inTaskDir(GLOBAL_KEYS_FILE),
      CONCOURSE_TSA_TEAM_AUTHORIZED_KEYS_FILE: config.workers.some(({ team }) => team)
        ? inTaskDir(TEAM_KEYS_FILE)
        : undefined,
      CONCOURSE_POSTGRES_SSLMODE: database.external?.sslmode,
      ...shapes.env,
      ...credentialSettings(config),
      ...placementSettings(config),
      ...collectionSettings(config),
      ...featureSettings(config),
      ...bootstrapSettings(config),
      ...web.env,
      ...lookupSettings(config),
    },
    templates: [
      lookupToken(config),
      databaseAddress(config, {
        why: 'The address of the database. The start script waits for the database, and web restarts if the address changes.',
        prompt: true,
      }),
      ...authorizedKeysTemplates(config),
      ...shapes.templates,
      plainFile('start.sh', '', startScript),
    ],
  });
}

const bootstrapTask = (config: Config, bootstrap: BootstrapSettings) =>
  taskView(config, {
    access: bootstrapAccess(config),
    driver: config.web.driver,
    resources: SMALL_TASK,
    driverConfig: {
      image: config.image,
      args: ['bootstrap', '--watch', '--file', inTaskDir('bootstrap.json'), ...turnOf(config)],
      network_mode: 'host',
    },
    env: { CONCOURSE_URL: new Interpolated('http://${NOMAD_ADDR_http}') },
    templates: [
      plainFile('bootstrap.json', 'The same pipeline as ci/bootstrap.yml.', inertJson(phaseOne(config, bootstrap))),
    ],
  });

export function webJob(config: Config): string {
  const { web, bootstrap } = config;
  const names = namesOf(config);
  return renderHcl(jobTemplate, {
    ...jobView(config, names.web, web),
    count: web.count,
    version: config.concourse.version,
    ports: webPorts(config),
    servicePort: web.tls ? 'https' : 'http',
    tsaPort: web.tsa_port,
    tsaService: names.tsa,
    tags: webServiceTags(config),
    metrics: web.metrics.enabled && { service: names.metrics, tags: web.metrics.service_tags },
    web: webTask(config),
    bootstrap: bootstrap && bootstrapTask(config, bootstrap),
  });
}
