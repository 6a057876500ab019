import { isDeepStrictEqual } from 'node:util';
import type { KvStore } from '../clients/kv.js';
import { isPassingFault } from '../clients/vault.js';
import { AUTOMATION_VAR_PATH, BACKED_UP, PIPELINE_VARS } from '../model/vault-layout.js';
import { retrying } from '../support/wait.js';
import type { Secrets } from './archive/format.js';

/** `apply` makes these from others, which may be newer than the backup. */
const DERIVED = ['tsa', AUTOMATION_VAR_PATH];

const isVar = (path: string) => path.startsWith(`${PIPELINE_VARS}/`);
const isBackedUp = (path: string) =>
  BACKED_UP.secrets.includes(path) || BACKED_UP.folders.some((folder) => path.startsWith(`${folder}/`));

const select = (secrets: Secrets, wanted: (path: string) => boolean): Secrets =>
  Object.fromEntries(Object.entries(secrets).filter(([path]) => wanted(path) && !DERIVED.includes(path)));

export const ownSecrets = (secrets: Secrets) => select(secrets, (path) => isBackedUp(path) && !isVar(path));
export const teamVars = (secrets: Secrets) => select(secrets, isVar);

/** The paths that Vault lacks, and those where it holds something else. */
export async function compareSecrets(store: KvStore, secrets: Secrets, mounted: boolean) {
  const [missing, different]: [string[], string[]] = [[], []];
  for (const [path, fields] of Object.entries(secrets)) {
    const live = mounted ? (await store.read(path)).fields : undefined;
    if (!isDeepStrictEqual(live, fields)) (live ? different : missing).push(path);
  }
  return { missing, different };
}

/** What is there stays: a restore must not bring back a credential that was rotated since. */
export async function addMissing(store: KvStore, secrets: Secrets): Promise<void> {
  for (const [path, fields] of Object.entries(secrets)) {
    // A new mount refuses requests for a moment.
    await retrying({ seconds: 30, when: isPassingFault }, () => store.update(path, (entry) => entry.fields ?? fields));
  }
}

export const setEncryptionKey = (store: KvStore, key: string): Promise<void> =>
  store.update('web', ({ fields }) => ({ ...fields, encryption_key: key }));
