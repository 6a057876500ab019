import containerdScript from '../../../jobs/scripts/containerd.sh';
import networkScript from '../../../jobs/scripts/network.sh';
import runtimeScript from '../../../jobs/scripts/runtime.sh';
import trustScript from '../../../jobs/scripts/trust.sh';
import type { Config, Pool } from '../../config/resolve.js';
import { sha256 } from '../../support/sha256.js';
import { Interpolated } from '../escape.js';
import { plainFile } from './template.js';
import { commaList, inTaskDir, type Shape, shape } from './view.js';
import { usesHostNetwork } from './web-network.js';

/** Where the official image has it, and so where a pool's volume is mounted. */
export const WORK_DIR = '/worker-state';

/** Under raw_exec. Not in the task's directory, which Nomad hands on to the next allocation. */
export const TEMPORARY_HOST_DIR = new Interpolated('${NOMAD_ALLOC_DIR}/tmp/work');

export const runsOnHost = (pool: Pool) => pool.driver === 'raw_exec';

export const usesNodeNetwork = (pool: Pool) => runsOnHost(pool) || pool.config.network_mode === 'host';

/** Concourse's default, then what a containerd worker takes in turn if it sees that the site uses one. */
export const BUILD_NETWORKS = ['10.80.0.0/16', '198.18.0.0/16', '172.30.0.0/16'] as const;

/** Guardian's DNS servers and denied networks are flags of its own program, which reads them from this file. */
function guardian({ max_containers, dns, blocked_networks, build_network }: Pool): Shape {
  const flags = [
    ...dns.servers.map((server) => `dns-server = ${server}`),
    ...blocked_networks.map((network) => `deny-network = ${network}`),
  ];
  const files = flags.length > 0 ? [plainFile('guardian.ini', '', ['[server]', ...flags].join('\n'))] : [];
  const env = {
    CONCOURSE_GARDEN_MAX_CONTAINERS: String(max_containers),
    CONCOURSE_GARDEN_NETWORK_POOL: build_network,
    CONCOURSE_GARDEN_DNS_PROXY_ENABLE: dns.proxy ? 'true' : undefined,
    CONCOURSE_GARDEN_CONFIG: files.length > 0 ? inTaskDir('guardian.ini') : undefined,
  };
  return shape(env, files);
}

function containerd(pool: Pool, config: Config): Shape {
  const { max_containers, dns, privileged, blocked_networks, build_network } = pool;
  const env = {
    CONCOURSE_CONTAINERD_MAX_CONTAINERS: String(max_containers),
    CONCOURSE_CONTAINERD_DNS_SERVER: commaList(dns.servers),
    CONCOURSE_CONTAINERD_DNS_PROXY_ENABLE: dns.proxy ? 'true' : undefined,
    CONCOURSE_CONTAINERD_PRIVILEGED_MODE: privileged,
    CONCOURSE_CONTAINERD_RESTRICTED_NETWORK: commaList(blocked_networks),
    CONCOURSE_CONTAINERD_NETWORK_POOL: build_network,
    BUILD_NETWORKS: BUILD_NETWORKS.join(' '),
    NODE_NETWORK: usesNodeNetwork(pool) ? 'yes' : undefined,
    WEB_ON_NODE_NETWORK: usesHostNetwork(config) || config.web.config.network_mode === 'host' ? 'yes' : undefined,
  };
  return shape(env, [
    plainFile('containerd.sh', '', containerdScript),
    plainFile('network.sh', '', networkScript),
    plainFile('runtime.sh', '', runtimeScript),
  ]);
}

const RUNTIMES: Record<Pool['runtime'], (pool: Pool, config: Config) => Shape> = {
  containerd,
  guardian,
  houdini: () => shape({}),
};

function workDir(pool: Pool): Shape {
  const temporary = runsOnHost(pool) ? TEMPORARY_HOST_DIR : WORK_DIR;
  return shape({
    CONCOURSE_WORK_DIR: pool.work_dir ?? temporary,
    CONCOURSE_BAGGAGECLAIM_DRIVER: pool.volume_driver,
    // Concourse deletes an ephemeral worker that falls silent, where it would keep another for its return.
    ...((pool.work_dir ?? pool.work_volume) ? { ON_STOP: 'land' } : { CONCOURSE_EPHEMERAL: 'true' }),
  });
}

/** A worker passes these to each container that it creates. */
const proxies = ({ proxy }: Pool) =>
  shape({ http_proxy: proxy.http, https_proxy: proxy.https, no_proxy: commaList(proxy.no_proxy) });

function trustedCas({ concourse: { trusted_ca_certs } }: Config): Shape {
  if (!trusted_ca_certs) return shape({});
  // Concourse copies the directory once for each path, and a kept work dir keeps that copy.
  const digest = sha256(trusted_ca_certs).slice(0, 8);
  return shape({ CONCOURSE_CERTS_DIR: inTaskDir(`certs-${digest}`) }, [
    plainFile('trusted-cas.pem', '', trusted_ca_certs),
    plainFile('trust.sh', '', trustScript),
  ]);
}

export const poolSettings = (config: Config, pool: Pool): Shape[] => [
  workDir(pool),
  RUNTIMES[pool.runtime](pool, config),
  proxies(pool),
  trustedCas(config),
];
