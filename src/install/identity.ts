import { randomUUID } from 'node:crypto';
import { taskOf } from '../clients/nomad.js';
import type { Job } from '../clients/nomad-types.js';
import type { Config } from '../config/resolve.js';
import { identityVariable, namesOf, OWNER_META } from '../model/names.js';
import { IDENTITY, PIPELINE_VARS } from '../model/vault-layout.js';
import { withoutUndefined } from '../support/objects.js';
import type { Install } from './install.js';
import { lookAt, type Reach, type Seen } from './reach.js';
import { releaseOf } from './web.js';

/** Vault's half of an install's identity. A stored format, described in docs/design/safety.md. */
export type VaultIdentity = {
  readonly id: string;
  readonly name: string;
  readonly nomad_namespace: string;
  readonly external_url: string;
  /** Unset until a command has used both servers. */
  readonly nomad_address?: string | undefined;
  /** The external URL, once Concourse has answered there. */
  readonly routed_url?: string | undefined;
  /** The install whose backup this one began with. */
  readonly predecessor?: string | undefined;
};

/** Nomad's half, in a variable. It also keeps what the jobs said of the data, for when they have been removed. */
export type NomadIdentity = {
  /** Unset until a command has used both servers. */
  readonly id?: string | undefined;
  /** `<mount>/<prefix>`. */
  readonly vault_path: string;
  readonly volume?: string | undefined;
  readonly concourse_version?: string | undefined;
  readonly concourse_image?: string | undefined;
  readonly database_image?: string | undefined;
  /** A copy of Vault's record of unfinished operations, as JSON, for operators who cannot read Vault. */
  readonly unfinished?: string | undefined;
};

/** What the servers say of the install that is there, which need not be the config's. */
export interface Claims {
  readonly inVault: Seen<VaultIdentity>;
  readonly inNomad: Seen<NomadIdentity>;
  /** Whether the prefix contains an install's secrets. An install of the first release has no identity. */
  readonly hasSecrets: boolean;
  readonly webJob: Job | undefined;
}

export const vaultPathOf = ({ vault }: Config): string => `${vault.mount}/${vault.prefix}`;

/** Where a web job's secrets are, and its URL. */
export function wiringOf(job: Job | undefined) {
  const env = taskOf(job, 'web')?.Env;
  return {
    url: env?.CONCOURSE_EXTERNAL_URL,
    vaultAddress: env?.CONCOURSE_VAULT_URL,
    vaultNamespace: env?.CONCOURSE_VAULT_NAMESPACE,
    vaultPath: env?.DEPLOY_CI_VAULT_PATH ?? env?.CONCOURSE_VAULT_PATH_PREFIX?.slice(1, -`/${PIPELINE_VARS}`.length),
  };
}

export const vaultIdentity = async ({ store }: Pick<Install, 'store'>) =>
  (await store.read(IDENTITY)).fields as VaultIdentity | undefined;

export const nomadIdentity = async ({ config, nomad }: Install) =>
  (await nomad.variable<NomadIdentity>(identityVariable(config)))?.Items;

export const isOurs = (job: Job, config: Config): boolean => job.Meta?.[OWNER_META] === config.name;

async function ownJobNamed({ config, nomad }: Install, id: string): Promise<Job | undefined> {
  const job = await nomad.job(id);
  return job && isOurs(job, config) ? job : undefined;
}

export async function readClaims(install: Install, reach: Reach): Promise<Claims> {
  // Nomad's half first. It is written last, so that it is never seen without Vault's.
  const [inNomad, web] = await Promise.all([
    lookAt(reach.nomad, () => nomadIdentity(install)),
    lookAt(reach.nomad, () => ownJobNamed(install, namesOf(install.config).web)),
  ]);
  const [secrets, inVault] = await Promise.all([
    lookAt(reach.vault, () => install.store.read('web')),
    lookAt(reach.vault, () => vaultIdentity(install)),
  ]);
  return { inVault, inNomad, hasSecrets: (secrets.value?.state ?? 'absent') !== 'absent', webJob: web.value };
}

/** Changes Vault's half, if there is one. */
export const amendIdentity = ({ store }: Install, changes: Partial<VaultIdentity>): Promise<void> =>
  store.update(IDENTITY, ({ fields }) => fields && withoutUndefined({ ...fields, ...changes }));

/** Creates or updates Vault's half, and returns the ID. */
export async function recordInVault(
  install: Install,
  knownId: string | undefined,
  usesNomad: boolean,
): Promise<string> {
  const { config, nomad, store } = install;
  let id = knownId ?? randomUUID();
  await store.update(IDENTITY, ({ fields }) => {
    const stored = fields as VaultIdentity | undefined;
    id = stored?.id ?? id;
    return withoutUndefined({
      ...stored,
      id,
      name: config.name,
      nomad_namespace: config.nomad.namespace,
      // Only Nomad can show that a new URL belongs to the same install.
      external_url: usesNomad || !stored?.nomad_address ? config.concourse.external_url : stored.external_url,
      nomad_address: usesNomad ? nomad.address : stored?.nomad_address,
    } satisfies VaultIdentity);
  });
  return id;
}

export const volumeOf = (job: Job | undefined): string | undefined =>
  Object.values(job?.TaskGroups?.[0]?.Volumes ?? {})[0]?.Source;

/** Creates or updates Nomad's half. No job changes. */
export async function recordInNomad(install: Install, known: Partial<NomadIdentity>): Promise<void> {
  const { config, nomad } = install;
  const names = namesOf(config);
  const [web, database] = await Promise.all([names.web, names.db].map((id) => ownJobNamed(install, id)));
  const release = releaseOf(web);
  const image = taskOf(database, 'postgres')?.Config?.image;
  await nomad.updateVariable<NomadIdentity>(identityVariable(config), (stored) => ({
    ...stored,
    ...known,
    vault_path: vaultPathOf(config),
    ...(release && { concourse_version: release.version, concourse_image: release.image }),
    ...(typeof image === 'string' && { volume: volumeOf(database), database_image: image }),
  }));
}
