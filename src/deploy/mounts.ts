import { orDenied, statusOf } from '../clients/connection.js';
import { isPassingFault, type Vault } from '../clients/vault.js';
import type { Config } from '../config/resolve.js';
import type { Install } from '../install/install.js';
import { type Step, step } from '../operation/change.js';
import { DeployError, messageOf } from '../support/errors.js';
import { retrying } from '../support/wait.js';

interface Mount {
  readonly type: string;
  readonly accessor: string;
  readonly description?: string;
  readonly options?: { readonly version?: string } | null;
}

/** Where Vault fetches the keys that Nomad signs identities with. */
export interface KeySource {
  readonly url: string;
  /** Nomad's private CA, which a proxy at that URL may not use. */
  readonly ca: string | undefined;
}

const OUR_DESCRIPTION = 'Made by deploy-ci';
const NEW_MOUNT_SECONDS = 30;

const findMount = async (vault: Vault, table: 'mounts' | 'auth', path: string) =>
  (await vault.require<Record<string, Mount>>(`sys/${table}`))[`${path}/`];

export const findAuthMount = (vault: Vault, config: Config) => findMount(vault, 'auth', config.vault.auth_path);

async function createMount(vault: Vault, table: 'mounts' | 'auth', path: string, settings: object): Promise<void> {
  await vault.write(`sys/${table}/${path}`, { ...settings, description: OUR_DESCRIPTION }).catch(async (error) => {
    // Another `apply` may have been first.
    if (!(await findMount(vault, table, path))) throw error;
  });
}

export const expiringSecrets = (what: string, fix: string) =>
  new DeployError(
    'kv-expires',
    `${what}, so Vault would delete the encryption key, and web would not authorise any worker`,
    { hint: fix },
  );

export const keepForever = (mount: string) => `\`vault write ${mount}/config delete_version_after=0s\``;

/** No steps if the mount is there. One that exists belongs to the site, and is never changed. */
export async function planKvMount(install: Install): Promise<Step[]> {
  const { vault, store } = install;
  const path = store.mount;
  const mount = await findMount(vault, 'mounts', path);
  if (!mount) {
    const create = async () => {
      await createMount(vault, 'mounts', path, { type: 'kv', options: { version: '2' } });
      // A standby knows nothing of the mount for a moment.
      const when = (error: unknown) => isPassingFault(error) || statusOf(error) === 404;
      await retrying({ seconds: NEW_MOUNT_SECONDS, when }, () => store.read('web'));
    };
    return [step('create', 'KV mount', `${path}/`, [], create)];
  }
  if (mount.type !== 'kv' || mount.options?.version !== '2') {
    throw new DeployError('kv-version', `${path}/ in Vault at ${vault.address} is not a KV version 2 mount`, {
      hint: 'Set vault.mount to a KV version 2 mount, or to the name of a new mount.',
    });
  }
  await refuseExpiringMount(install);
  return [];
}

/** Where the token may not read the mount's settings, the secrets' own deletion times reveal the expiry. */
async function refuseExpiringMount({ vault, store: { mount } }: Install): Promise<void> {
  const after = (await orDenied(vault.read<{ delete_version_after?: string }>(`${mount}/config`)))
    ?.delete_version_after;
  if (!after || !/[1-9]/.test(after)) return;
  throw expiringSecrets(
    `the mount ${mount}/ has delete_version_after = ${after}`,
    `Set vault.mount to another mount, or run ${keepForever(mount)}.`,
  );
}

export function nomadKeySource({ config, nomad }: Install): KeySource {
  // Each region signs with its own keys, and an agent answers for its own unless it is told otherwise.
  const region = nomad.region ? `?${new URLSearchParams({ region: nomad.region })}` : '';
  const url = config.vault.jwks_url ?? `${nomad.address}/.well-known/jwks.json${region}`;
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
  // A mount that deploy-ci created and that has no config was left by an interrupted `apply`.
  if (mount && (mount.description !== OUR_DESCRIPTION || (await vault.read(`auth/${path}/config`)))) return [];
  const create = async () => {
    if (!mount) await createMount(vault, 'auth', path, { type: 'jwt' });
    const trust = (jwks_ca_pem?: string) =>
      vault.write(`auth/${path}/config`, { jwks_url: keys.url, jwks_ca_pem, jwt_supported_algs: ['RS256', 'EdDSA'] });
    // Vault fetches the keys at once, and a CA that it is given replaces its public ones.
    await trust()
      .catch((error) => (keys.ca ? trust(keys.ca) : Promise.reject(error)))
      .catch((error) => {
        throw new DeployError('jwks-unreachable', messageOf(error), {
          hint: `Vault must be able to fetch ${keys.url} without a client certificate. To use another URL, set vault.jwks_url.`,
        });
      });
  };
  return [step('create', 'auth mount', `${path}/`, [`trusts ${keys.url}`], create)];
}
