import { isDeepStrictEqual } from 'node:util';
import type { KvStore } from '../clients/kv.js';
import type { Fields } from '../clients/vault.js';
import type { SecretName } from '../model/vault-layout.js';
import { AUTOMATION_VAR_PATH, BACKED_UP, PIPELINE_VARS, REGISTRY_VAR, SECRETS } from '../model/vault-layout.js';
import type { Secrets } from './archive/format.js';

/** `apply` derives these from other secrets, which may be newer than the backup. */
const isDerived = (path: string) => ['tsa', AUTOMATION_VAR_PATH].includes(path) || path.endsWith(`/${REGISTRY_VAR}`);

const isVar = (path: string) => path.startsWith(`${PIPELINE_VARS}/`);
const isBackedUp = (path: string) =>
  BACKED_UP.secrets.includes(path) || BACKED_UP.folders.some((folder) => path.startsWith(`${folder}/`));

const select = (secrets: Secrets, wanted: (path: string) => boolean): Secrets =>
  Object.fromEntries(Object.entries(secrets).filter(([path]) => wanted(path) && !isDerived(path)));

export const ownSecrets = (secrets: Secrets) => select(secrets, (path) => isBackedUp(path) && !isVar(path));
export const teamVars = (secrets: Secrets) => select(secrets, isVar);

/** The paths that Vault lacks, and those where it has a different value. */
export async function compareSecrets(store: KvStore, secrets: Secrets, mounted: boolean) {
  const [missing, different]: [string[], string[]] = [[], []];
  for (const [path, fields] of Object.entries(secrets)) {
    const live = mounted ? (await store.read(path)).fields : undefined;
    if (!isDeepStrictEqual(live, fields)) (live ? different : missing).push(path);
  }
  return { missing, different };
}

/** Those of our own fields that the archive has and Vault lacks, as after `vault kv put` in place of `patch`. */
function lostFields(path: string, live: Fields, archived: Fields): Fields {
  const names: readonly string[] = Object.hasOwn(SECRETS, path) ? SECRETS[path as SecretName] : [];
  return Object.fromEntries(
    names.filter((name) => !live[name] && archived[name]).map((name) => [name, archived[name]]),
  );
}

/** Existing values are kept: a restore must not bring back a credential that was rotated since. */
export async function addMissing(store: KvStore, secrets: Secrets): Promise<void> {
  for (const [path, fields] of Object.entries(secrets)) {
    await store.update(path, ({ fields: live }) => (live ? { ...live, ...lostFields(path, live, fields) } : fields));
  }
}

export const setEncryptionKey = (store: KvStore, key: string): Promise<void> =>
  store.update('web', ({ fields }) => ({ ...fields, encryption_key: key }));
