import type { Vault } from '../clients/vault.js';
import type { Config } from '../config/resolve.js';
import type { Install } from '../install/install.js';
import { type Step, step } from '../operation/change.js';
import { DeployError, messageOf } from '../support/errors.js';

interface Mount {
  readonly type: string;
  readonly accessor: string;
  readonly description?: string;
  readonly options?: { readonly version?: string } | null;
}

/** Where Vault fetches the keys that Nomad signs identities with. */
export interface KeySource {
  readonly url: string;
  readonly ca: string | undefined;
}

const OUR_DESCRIPTION = 'Made by deploy-ci';

const findMount = async (vault: Vault, table: 'mounts' | 'auth', path: string) =>
  (await vault.require<Record<string, Mount>>(`sys/${table}`))[`${path}/`];

export const findAuthMount = (vault: Vault, config: Config) => findMount(vault, 'auth', config.vault.auth_path);

async function createMount(vault: Vault, table: 'mounts' | 'auth', path: string, settings: object): Promise<void> {
  await vault.write(`sys/${table}/${path}`, { ...settings, description: OUR_DESCRIPTION }).catch(async (error) => {
    // Another `apply` may have been first.
    if (!(await findMount(vault, table, path))) throw error;
  });
}

/** No steps if the mount is there. One that exists belongs to the site, and is never changed. */
export async function planKvMount(vault: Vault, { vault: { mount: path } }: Config): Promise<Step[]> {
  const mount = await findMount(vault, 'mounts', path);
  if (!mount) {
    const create = () => createMount(vault, 'mounts', path, { type: 'kv', options: { version: '2' } });
    return [step('create', 'KV mount', `${path}/`, [], create)];
  }
  if (mount.type === 'kv' && mount.options?.version === '2') return [];
  throw new DeployError('kv-version', `${path}/ in Vault at ${vault.address} is not a KV version 2 mount`, {
    hint: 'Set vault.mount to one that is, or to a new name.',
  });
}

export function nomadKeySource({ config, nomad }: Install): KeySource {
  const url = config.vault.jwks_url ?? `${nomad.address}/.well-known/jwks.json`;
  return { url, ca: url.startsWith('https:') ? nomad.ca : undefined };
}

export async function planAuthMount(install: Install): Promise<Step[]> {
  const { vault, config } = install;
  const keys = nomadKeySource(install);
  const path = config.vault.auth_path;
  const mount = await findAuthMount(vault, config);
  if (mount && !['jwt', 'oidc'].includes(mount.type)) {
    throw new DeployError('auth-type', `auth/${path}/ in Vault at ${vault.address} is of type ${mount.type}, not jwt`, {
      hint: "Set vault.auth_path to the mount that Nomad's clients log in to.",
    });
  }
  // One of ours with no config is what an interrupted `apply` left.
  if (mount && (mount.description !== OUR_DESCRIPTION || (await vault.read(`auth/${path}/config`)))) return [];
  const create = async () => {
    if (!mount) await createMount(vault, 'auth', path, { type: 'jwt' });
    const settings = { jwks_url: keys.url, jwks_ca_pem: keys.ca, jwt_supported_algs: ['RS256', 'EdDSA'] };
    await vault.write(`auth/${path}/config`, settings).catch((error) => {
      throw new DeployError('jwks-unreachable', messageOf(error), {
        hint: `Vault must be able to fetch ${keys.url}, without a client certificate. vault.jwks_url sets another URL.`,
      });
    });
  };
  return [step('create', 'auth mount', `${path}/`, [`trusts ${keys.url}`], create)];
}
