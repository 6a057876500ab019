import trustScript from '../../../jobs/scripts/trust.sh';
import type { Config, Pool } from '../../config/resolve.js';
import { Interpolated } from '../escape.js';
import { plainFile } from './template.js';
import { commaList, inTaskDir, type Shape, shape } from './view.js';

/** Where the official image has it, and so where a pool's volume is mounted. */
export const WORK_DIR = '/worker-state';

export const runsOnHost = (pool: Pool) => pool.driver === 'raw_exec';

/** Guardian's DNS servers are flags of its own program, which reads them from this file. */
function guardian({ max_containers, dns }: Pool): Shape {
  const settings = ['[server]', ...dns.servers.map((server) => `dns-server = ${server}`)].join('\n');
  const files = dns.servers.length > 0 ? [plainFile('guardian.ini', '', settings)] : [];
  const env = {
    CONCOURSE_GARDEN_MAX_CONTAINERS: String(max_containers),
    CONCOURSE_GARDEN_DNS_PROXY_ENABLE: dns.proxy ? 'true' : undefined,
    CONCOURSE_GARDEN_CONFIG: files.length > 0 ? inTaskDir('guardian.ini') : undefined,
  };
  return shape(env, files);
}

const containerd = ({ max_containers, dns }: Pool) =>
  shape({
    CONCOURSE_CONTAINERD_MAX_CONTAINERS: String(max_containers),
    CONCOURSE_CONTAINERD_DNS_SERVER: commaList(dns.servers),
    CONCOURSE_CONTAINERD_DNS_PROXY_ENABLE: dns.proxy ? 'true' : undefined,
  });

const RUNTIMES = { containerd, guardian, houdini: () => shape({}) };

function workDir(pool: Pool): Shape {
  // Not in the task's directory, which Nomad hands on to the next allocation.
  const temporary = runsOnHost(pool) ? new Interpolated('${NOMAD_ALLOC_DIR}/tmp/work') : WORK_DIR;
  return shape({
    CONCOURSE_WORK_DIR: pool.work_dir ?? temporary,
    CONCOURSE_BAGGAGECLAIM_DRIVER: pool.volume_driver,
    ON_STOP: (pool.work_dir ?? pool.work_volume) ? 'land' : undefined,
  });
}

/** A worker passes these to each container that it makes. */
const proxies = ({ proxy }: Pool) =>
  shape({ http_proxy: proxy.http, https_proxy: proxy.https, no_proxy: commaList(proxy.no_proxy) });

function trustedCas({ concourse: { trusted_ca_certs } }: Config): Shape {
  if (!trusted_ca_certs) return shape({});
  return shape({ CONCOURSE_CERTS_DIR: inTaskDir('certs') }, [
    plainFile('trusted-cas.pem', '', trusted_ca_certs),
    plainFile('trust.sh', '', trustScript),
  ]);
}

export const poolSettings = (config: Config, pool: Pool): Shape[] => [
  workDir(pool),
  RUNTIMES[pool.runtime](pool),
  proxies(pool),
  trustedCas(config),
];
