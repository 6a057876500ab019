import type { Config } from '../../config/resolve.js';
import { namesOf } from '../../model/names.js';
import { TLS_FILE } from '../access.js';
import { Interpolated } from '../escape.js';
import { type Env, inSecretsDir } from './view.js';

/** Web nodes reach workers through each other, on random ports. One alone keeps those ports inside its container. */
export const usesHostNetwork = ({ web }: Config) => web.count > 1;

/** Web's ports besides the gateway's: on the node if fixed, and inside the container if it has its own network. */
export function webPorts(config: Config) {
  const { port, tls, metrics } = config.web;
  return [
    { label: 'http', fixed: port, inside: 8080 },
    ...(tls ? [{ label: 'https', fixed: tls.port, inside: 8443 }] : []),
    ...(metrics.enabled ? [{ label: 'metrics', fixed: metrics.port, inside: 9391 }] : []),
  ].map(({ label, fixed, inside }) => {
    // The gateway's port is the same inside and out, and may be any.
    const free = inside === config.web.tsa_port ? inside + 1 : inside;
    return { label, fixed, inside: usesHostNetwork(config) ? undefined : free };
  });
}

const portOf = (label: string) => new Interpolated(`\${NOMAD_PORT_${label}}`);
const addressOf = (label: string) => new Interpolated(`\${NOMAD_IP_${label}}`);

/** On the node's own network, take only the address and the ports that Nomad gave. */
const hostNetworkSettings: Env = {
  CONCOURSE_PEER_ADDRESS: addressOf('http'),
  CONCOURSE_BIND_IP: addressOf('http'),
  CONCOURSE_TSA_BIND_IP: addressOf('tsa'),
  CONCOURSE_DEBUG_BIND_PORT: '0',
  CONCOURSE_TSA_DEBUG_BIND_PORT: '0',
};

function tlsSettings({ web: { tls } }: Config): Env {
  if (!tls) return {};
  return {
    CONCOURSE_TLS_BIND_PORT: portOf('https'),
    ...(tls.source === 'lets-encrypt'
      ? { CONCOURSE_ENABLE_LETS_ENCRYPT: 'true', CONCOURSE_LETS_ENCRYPT_ACME_URL: tls.acme_url }
      : { CONCOURSE_TLS_CERT: inSecretsDir(TLS_FILE), CONCOURSE_TLS_KEY: inSecretsDir(TLS_FILE) }),
  };
}

export function listenerSettings(config: Config): Env {
  const onHost = usesHostNetwork(config);
  return {
    CONCOURSE_BIND_PORT: portOf('http'),
    CONCOURSE_TSA_BIND_PORT: String(config.web.tsa_port),
    ...(onHost && hostNetworkSettings),
    ...tlsSettings(config),
    ...(config.web.metrics.enabled && {
      CONCOURSE_PROMETHEUS_BIND_IP: onHost ? addressOf('metrics') : '0.0.0.0',
      CONCOURSE_PROMETHEUS_BIND_PORT: portOf('metrics'),
    }),
  };
}

function proxyTags(config: Config): string[] {
  const { hostname, protocol } = new URL(config.concourse.external_url);
  if (config.web.proxy === 'fabio') return [`urlprefix-${hostname}/`];
  if (config.web.proxy !== 'traefik') return [];
  const router = `traefik.http.routers.${namesOf(config).web}`;
  return [
    'traefik.enable=true',
    `${router}.rule=Host(\`${hostname}\`)`,
    ...(protocol === 'https:' ? [`${router}.tls=true`] : []),
  ];
}

export const webServiceTags = (config: Config): string[] => [...proxyTags(config), ...config.web.service_tags];
