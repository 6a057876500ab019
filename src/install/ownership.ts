import { orDenied } from '../clients/connection.js';
import { KvStore } from '../clients/kv.js';
import { installOfPolicy, loginRolePath, POLICIES } from '../generate/policies.js';
import { namesOf } from '../model/names.js';
import { PRIVATE_KEYS } from '../model/vault-layout.js';
import { attempt, mapBounded } from '../support/async.js';
import { type Claims, vaultPathOf, wiringOf } from './identity.js';
import type { Install } from './install.js';
import { lookAt, type Reach } from './reach.js';

/** A sign that the config and the servers are of different installs. */
export interface Conflict {
  /** What the other install would lose: its jobs, its things in Vault, or its database. */
  readonly over: 'jobs' | 'vault' | 'volume';
  readonly message: string;
  /** It may be another install or this one, so most commands only warn. */
  readonly doubtful?: boolean;
}

/** The same encryption key at both paths means that the secrets were copied there. */
async function hasMovedFrom({ vault, store }: Install, path: string): Promise<boolean> {
  const [mount = '', ...prefix] = path.startsWith(`${store.mount}/`)
    ? [store.mount, path.slice(store.mount.length + 1)]
    : path.split('/');
  const stores = [store, new KvStore(vault, mount, prefix.join('/'))];
  const [now, before] = await Promise.all(
    stores.map(async (one) => (await attempt(one.read('web'))).value?.fields?.encryption_key),
  );
  return now !== undefined && now === before;
}

/** Nomad has jobs of this name. Do they use this Vault and this prefix? */
async function* nomadConflicts(
  install: Install,
  { inVault, inNomad, hasSecrets, webJob }: Claims,
): AsyncGenerator<Conflict> {
  const { config, nomad, vault } = install;
  const here = `the install "${config.name}" in the namespace ${config.nomad.namespace} of Nomad at ${nomad.address}`;
  const [id, path] = [inNomad.value?.id, wiringOf(webJob).vaultPath ?? inNomad.value?.vault_path];
  if (id && id === inVault.value?.id) return;
  if (path && path !== vaultPathOf(config) && !(await hasMovedFrom(install, path))) {
    yield { over: 'jobs', message: `${here} keeps its secrets at ${path}, not at ${vaultPathOf(config)}` };
  } else if (id && !inVault.unseen && (inVault.value || (hasSecrets && path === vaultPathOf(config)))) {
    yield {
      over: 'jobs',
      message: `${here} is not the install whose secrets are at ${vaultPathOf(config)} in Vault at ${vault.address}`,
    };
  }
}

/** The prefix has an identity. Is it this config's, on this Nomad? */
function* identityConflicts(
  { config, nomad, vault }: Install,
  { inVault, inNomad, webJob }: Claims,
): Generator<Conflict> {
  if (!inVault.value) return;
  const { id, name, nomad_namespace, nomad_address, external_url } = inVault.value;
  const place = `the namespace ${nomad_namespace}${nomad_address ? ` of Nomad at ${nomad_address}` : ''}`;
  const message = `${vaultPathOf(config)} in Vault at ${vault.address} belongs to the install "${name}" of ${external_url}, in ${place}`;
  if (name !== config.name || nomad_namespace !== config.nomad.namespace) return yield { over: 'vault', message };
  if (inNomad.value?.id === id || !nomad_address) return;
  // Nomad has no identity to compare. It may have been rebuilt, or the token may not read variables.
  const sameUrl = [config.concourse.external_url, wiringOf(webJob).url].includes(external_url);
  const sameNomad = nomad.address === nomad_address;
  if (inNomad.unseen === 'not asked') {
    if (!sameUrl) yield { over: 'vault', message, doubtful: true };
  } else if (!(webJob ? sameUrl || sameNomad : sameNomad && (sameUrl || inNomad.unseen))) {
    yield { over: 'vault', message };
  }
}

/** Policies and roles have one name in all of Vault, and an install of the first release shows only through them. */
async function* permissionConflicts(install: Install, claims: Claims): AsyncGenerator<Conflict> {
  const { config, vault } = install;
  const ours = namesOf(config).web;
  const names = claims.inVault.value
    ? []
    : ((await orDenied(vault.list(POLICIES))) ?? []).filter((name) => name.endsWith('-web'));
  const policies = await mapBounded(new Set([ours, ...names]), async (name) => {
    const text = (await orDenied(vault.read<{ policy: string }>(`${POLICIES}/${name}`)))?.policy ?? '';
    return {
      name,
      owner: installOfPolicy(text),
      path: /^path "(.+?)\/data\/(.+)\/web"/m.exec(text)?.slice(1).join('/'),
    };
  });
  for (const { name, owner, path } of policies) {
    const isOurPath = path === vaultPathOf(config);
    const isForeign =
      owner === config.name ? path && !isOurPath && !(await hasMovedFrom(install, path)) : owner && isOurPath;
    if (isForeign)
      yield {
        over: 'vault',
        message: `the policy ${name} in Vault at ${vault.address} belongs to an install "${owner}" with its secrets at ${path}`,
      };
  }
  const rolePath = loginRolePath(config, ours);
  const role = await lookAt(config.vault.identity ? 'needed' : 'unused', () =>
    vault.read<{ bound_claims?: { nomad_namespace?: string } }>(rolePath),
  );
  const namespace = role.value?.bound_claims?.nomad_namespace ?? config.nomad.namespace;
  if (namespace !== config.nomad.namespace && policies.some(({ owner }) => owner === config.name))
    yield {
      over: 'vault',
      message: `the role ${rolePath} in Vault at ${vault.address} belongs to an install in the Nomad namespace ${namespace}`,
    };
}

/** Secrets without an identity, whose workers' keys were all created by nodes that this Nomad does not have. */
async function* keyConflicts(
  { config, nomad, store, vault }: Install,
  { inVault, hasSecrets, webJob }: Claims,
): AsyncGenerator<Conflict> {
  if (inVault.value || !hasSecrets) return;
  const ids = ((await orDenied(store.walk(PRIVATE_KEYS))) ?? []).map((path) => path.split('/').at(-1));
  // `destroy` removes the policies, and then no cluster uses these secrets.
  if (ids.length === 0 || !(await orDenied(vault.read(`${POLICIES}/${namesOf(config).web}`)))) return;
  const nodes = await orDenied(nomad.list<{ ID: string }>('nodes'));
  if (nodes ? nodes.some(({ ID }) => ids.includes(ID)) : webJob) return;
  yield {
    over: 'vault',
    message: `${vaultPathOf(config)} in Vault at ${vault.address} contains the keys of an install whose nodes are not listed by Nomad at ${nomad.address}`,
    doubtful: !nodes || (webJob !== undefined && vault.address === config.vault.address),
  };
}

export async function ownershipConflicts(install: Install, claims: Claims, reach: Reach): Promise<Conflict[]> {
  const conflicts = [...identityConflicts(install, claims)];
  const searches = [
    nomadConflicts,
    ...(reach.vault === 'needed' ? [permissionConflicts] : []),
    ...(reach.vault === 'needed' && reach.nomad === 'needed' ? [keyConflicts] : []),
  ];
  for (const search of searches) for await (const conflict of search(install, claims)) conflicts.push(conflict);
  return conflicts;
}
