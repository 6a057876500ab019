import { urlPath } from '../clients/connection.js';
import type { Entry } from '../clients/kv.js';
import { GLOBAL_KEYS_FILE, keyRefreshVariable, TEAM_KEYS_FILE } from '../generate/jobs/authorized-keys.js';
import type { Install } from '../install/install.js';
import { runningWeb } from '../install/web.js';
import { PUBLIC_KEYS, publicKeyPath } from '../model/vault-layout.js';
import { rotationRecord } from '../operation/records.js';
import { mapBounded, once } from '../support/async.js';

/** One entry under `workers/<pool>/`. */
export interface KeyEntry {
  readonly pool: string;
  /** A node's ID, or the name of an enrolled worker. */
  readonly id: string;
  readonly state: 'valid' | 'revoked' | 'deleted' | 'malformed';
  readonly enrolled: boolean;
  /** Left by a rotation that was abandoned. */
  readonly abandoned?: boolean;
  /** The key itself, in base64. */
  readonly blob: string | undefined;
}

/** What web's template accepts. */
export const blobOf = (publicKey: unknown): string | undefined =>
  typeof publicKey === 'string' && publicKey.trim().length < 4096
    ? /^ssh-rsa ([A-Za-z0-9+/]+=*)( [^\r\n]*)?$/.exec(publicKey.trim())?.[1]
    : undefined;

function keyEntry(pool: string, id: string, { fields }: Entry): KeyEntry {
  const blob = blobOf(fields?.public_key);
  const state = blob ? 'valid' : fields?.revoked ? 'revoked' : fields ? 'malformed' : 'deleted';
  return { pool, id, state, enrolled: Boolean(fields?.enrolled), abandoned: Boolean(fields?.rotating), blob };
}

/** Also those of pools that have left the config. */
export async function readKeys({ store }: Install): Promise<KeyEntry[]> {
  const pools = (await store.list(PUBLIC_KEYS)).filter((name) => name.endsWith('/')).map((name) => name.slice(0, -1));
  const names = await mapBounded(pools, async (pool) =>
    (await store.list(`${PUBLIC_KEYS}/${pool}`)).filter((id) => !id.endsWith('/')).map((id) => ({ pool, id })),
  );
  const isRotating = once(async () => (await rotationRecord(store)).value !== undefined);
  const keys = await mapBounded(names.flat(), async ({ pool, id }) => {
    const entry = await store.read(publicKeyPath(pool, id));
    // A spare stands for no worker while its rotation lasts. Afterwards it is a key that nobody should have.
    return entry.fields?.rotating && (await isRotating()) ? [] : [keyEntry(pool, id, entry)];
  });
  return keys.flat();
}

/** For each running web node, the keys in the files that its gateway reads. */
export async function authorisedKeys(install: Install): Promise<Set<string>[]> {
  const { config, nomad } = install;
  const files = [GLOBAL_KEYS_FILE, ...(config.workers.some(({ team }) => team) ? [TEAM_KEYS_FILE] : [])];
  return mapBounded(await runningWeb(install), async ({ ID }) => {
    const read = (file: string) =>
      nomad.request<string>('GET', `client/fs/cat/${urlPath(ID)}`, {
        query: { path: `web/local/${file}` },
        asText: true,
      });
    return new Set((await Promise.all(files.map(read))).join('\n').match(/(?<=ssh-rsa )\S+/g));
  });
}

/** Makes web read every key again now, and not at its next poll. */
export async function refreshKeys({ config, nomad }: Install): Promise<void> {
  await nomad.request('PUT', `var/${keyRefreshVariable(config)}`, {
    body: { Items: { refresh: new Date().toISOString() } },
  });
}
