import type { Entry, KvStore } from '../clients/kv.js';
import { DeployError } from '../support/errors.js';

/** As many as Vault keeps by default. */
const VERSIONS_SEARCHED = 10;

async function lastVersionWithKey(store: KvStore, latest: number): Promise<number | undefined> {
  for (let version = latest - 1; version > Math.max(0, latest - VERSIONS_SEARCHED); version--) {
    if ((await store.readVersion('web', version)).fields?.encryption_key) return version;
  }
  return undefined;
}

/** For a `web` secret without an encryption key. Only an install that has never had one may get a new one. */
export async function refuseNewKey(store: KvStore, web: Entry, isInUse: boolean): Promise<void> {
  const name = store.nameOf('web');
  const version = await lastVersionWithKey(store, web.version);
  if (!version && !isInUse) return;
  throw new DeployError(
    'secret-key-missing',
    `${name} in Vault at ${store.vault.address} has no encryption_key, and a new key could not read this install's database`,
    {
      hint: version
        ? `Version ${version} has the key. Run \`vault kv rollback -version=${version} ${name}\`, then make your change again with \`vault kv patch\`.`
        : 'Check VAULT_ADDR and vault.prefix. If the key is lost, `deploy-ci restore` recovers it from a backup. To start again without the data, run `deploy-ci destroy --delete-secrets`, and delete the database too.',
    },
  );
}
