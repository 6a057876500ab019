import { isIP } from 'node:net';
import { Concourse, type Credentials } from '../clients/concourse.js';
import { type Environment, settingsOf, type TlsSettings, tlsSettings } from '../clients/connection.js';
import { KvStore } from '../clients/kv.js';
import { Nomad, nomadConnection } from '../clients/nomad.js';
import { Vault, vaultConnection } from '../clients/vault.js';
import type { Config } from '../config/resolve.js';
import { externalHost } from '../generate/access.js';
import { namesOf } from '../generate/names.js';
import { DeployError, messageOf } from '../support/errors.js';
import type { KeySource } from './mounts.js';

/** An install, and the servers that it lives on. */
export interface Deployment {
  readonly config: Config;
  readonly vault: Vault;
  readonly store: KvStore;
  readonly nomad: Nomad;
  readonly nomadKeys: KeySource;
  readonly vaultToken: string | undefined;
  readonly concourseTls: TlsSettings;
  /** The longest wait for tasks to start or stop. */
  readonly timeoutSeconds: number;
  readonly progress: (line: string) => void;
}

/** The environment says how this machine reaches the servers. Where it is silent, the config's way is tried. */
export function openDeployment(
  config: Config,
  env: Environment,
  progress: (line: string) => void,
  timeoutSeconds = 0,
): Deployment {
  const toVault = vaultConnection(env, config.vault.address);
  const toNomad = nomadConnection(env);
  const toConcourse = tlsSettings(settingsOf(env, 'CONCOURSE'));
  const ca = toVault.tls.ca ?? (toVault.address === config.vault.address ? config.vault.ca_cert : undefined);
  const vault = new Vault({
    ...toVault,
    namespace: toVault.namespace ?? config.vault.namespace,
    tls: { ...toVault.tls, ca },
  });
  const url = config.vault.jwks_url ?? `${toNomad.address}/.well-known/jwks.json`;
  return {
    config,
    vault,
    store: new KvStore(vault, config.vault.mount, config.vault.prefix),
    nomad: new Nomad(toNomad, config.nomad.namespace),
    nomadKeys: { url, ca: url.startsWith('https:') ? toNomad.tls.ca : undefined },
    vaultToken: toVault.token,
    concourseTls: { ...toConcourse, ca: toConcourse.ca ?? config.concourse.ca_cert },
    timeoutSeconds,
    progress,
  };
}

export async function adminCredentials({ store }: Deployment): Promise<Credentials> {
  const web = await store.require('web', 'local_user_name', 'local_user_pass');
  return { username: web.local_user_name, password: web.local_user_pass };
}

async function webAddresses({ config, nomad }: Deployment): Promise<string[]> {
  const running = (await nomad.allocations(namesOf(config).web)).filter(
    ({ ClientStatus }) => ClientStatus === 'running',
  );
  const details = await Promise.all(running.map(({ ID }) => nomad.allocation(ID)));
  // Where web has TLS, the password never goes to its plain port.
  const scheme = config.web.tls ? 'https' : 'http';
  return details
    .flatMap(({ AllocatedResources }) => AllocatedResources?.Shared?.Ports ?? [])
    .filter(({ Label }) => Label === scheme)
    .map(({ HostIP, Value }) => `${scheme}://${HostIP.includes(':') ? `[${HostIP}]` : HostIP}:${Value}`);
}

/**
 * Concourse at its external URL or, while that leads nowhere, at a web node's own address. The password goes only
 * to a server that says it is this install.
 */
export async function reachConcourse(deployment: Deployment, credentials?: Credentials): Promise<Concourse> {
  const user = credentials ?? (await adminCredentials(deployment));
  const url = deployment.config.concourse.external_url;
  const host = externalHost(deployment.config);
  // At a node's address too, the certificate is that of the external URL.
  const tls = {
    ...deployment.concourseTls,
    servername: deployment.concourseTls.servername ?? (isIP(host) ? undefined : host),
  };
  const reach = async (address: string) => {
    const concourse = new Concourse({ address, tls }, user);
    if ((await concourse.info()).external_url?.replace(/\/+$/, '') === url) return concourse;
    throw new DeployError('concourse-other', `${address} answers, but is not the Concourse of ${url}`);
  };
  return reach(url).catch(async (error) => {
    const addresses = await webAddresses(deployment).catch(() => []);
    return Promise.any(addresses.map(reach)).catch(() => {
      if (addresses.length === 0) throw error;
      throw new DeployError('concourse-unreachable', `${messageOf(error)}; nor does ${addresses.join(' or ')} answer`);
    });
  });
}
