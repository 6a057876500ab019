import type { Environment } from '../clients/connection.js';
import { KvStore } from '../clients/kv.js';
import { Nomad, nomadConnection } from '../clients/nomad.js';
import { Vault, vaultConnection } from '../clients/vault.js';
import type { Config } from '../config/resolve.js';
import { once } from '../support/async.js';
import { connectWithoutVaultIfNeeded } from './concourse.js';
import type { Install } from './install.js';

const DEFAULT_TIMEOUT_SECONDS = 900;

export interface Waits {
  readonly timeoutSeconds?: number | undefined;
  /** For one request, in place of the clients' default. */
  readonly requestSeconds?: number;
}

/** The environment says how this machine reaches the servers. The config supplies what it leaves out. */
export function openInstall(
  config: Config,
  env: Environment,
  progress: (line: string) => void,
  { timeoutSeconds, requestSeconds = 60 }: Waits = {},
): Install {
  const toVault = vaultConnection({ VAULT_CLIENT_TIMEOUT: `${requestSeconds}s`, ...env }, config.vault.address);
  const ca = toVault.tls.ca ?? (toVault.address === config.vault.address ? config.vault.ca_cert : undefined);
  const guard = { check: async () => {} };
  const beforeWrite = () => guard.check();
  const vault = new Vault(
    { ...toVault, namespace: toVault.namespace ?? config.vault.namespace, tls: { ...toVault.tls, ca } },
    beforeWrite,
  );
  const warned = new Set<string>();
  const install: Install = {
    config,
    env,
    vault,
    store: new KvStore(vault, config.vault.mount, config.vault.prefix),
    nomad: new Nomad(nomadConnection(env), config.nomad.namespace, requestSeconds * 1000, beforeWrite),
    timeoutSeconds: timeoutSeconds ?? DEFAULT_TIMEOUT_SECONDS,
    patient: timeoutSeconds === undefined,
    progress,
    warn(warning) {
      if (!warned.has(warning)) progress(`warning: ${warning}`);
      warned.add(warning);
    },
    guard,
    concourse: once(() => connectWithoutVaultIfNeeded(install)),
  };
  return install;
}
