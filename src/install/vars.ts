import { statusOf } from '../clients/connection.js';
import { KvStore } from '../clients/kv.js';
import { type KvFolder, unversionedFolder } from '../clients/kv-unversioned.js';
import { below } from '../config/vault-folders.js';
import { varsPathOf } from '../model/own-vars.js';
import { DeployError } from '../support/errors.js';
import type { Install } from './install.js';

interface Mount {
  readonly path: string;
  readonly type: string;
  readonly options?: { readonly version?: string } | null;
}

/** The folder in which Concourse looks up ((vars)). The mount of a site's own is found as Concourse finds it. */
export async function openVars({ config, store }: Pick<Install, 'config' | 'store'>): Promise<KvFolder> {
  const { vault } = store;
  const path = varsPathOf(config);
  const inOurMount = below(store.mount, path);
  if (inOurMount !== undefined) return new KvStore(vault, store.mount, inOurMount);
  const mount = await vault.read<Mount>(`sys/internal/ui/mounts/${path}`).catch((error) => {
    // Vault returns the same error for a missing mount and for a mount that the token may not use.
    if (statusOf(error) !== 403) throw error;
  });
  if (!mount || !['kv', 'generic'].includes(mount.type)) {
    const message = `vault.vars_path is ${path}, but this token cannot see a KV mount there in Vault at ${vault.address}`;
    throw new DeployError('vars-mount', message, {
      hint: 'Start the path with the name of a mount in `vault secrets list`, and use a token that has access to that mount.',
    });
  }
  const name = mount.path.replace(/\/$/, '');
  return mount.options?.version === '2'
    ? new KvStore(vault, name, below(name, path) ?? '')
    : unversionedFolder(vault, path);
}
