import { type Claims, readClaims, vaultPathOf } from '../install/identity.js';
import type { Install } from '../install/install.js';
import { neighbourConflicts } from '../install/neighbours.js';
import { type Conflict, ownershipConflicts } from '../install/ownership.js';
import { BOTH_SERVERS, lookAt, type Reach } from '../install/reach.js';
import { identityVariable } from '../model/names.js';
import { IDENTITY } from '../model/vault-layout.js';
import { DeployError } from '../support/errors.js';
import { onlyText } from '../support/objects.js';
import { type OperationKind, refusalFor, type Unfinished, unfinishedInNomad, unfinishedInVault } from './unfinished.js';

/** What a command is about to do to an install. */
export interface Intent {
  /** As others see it in the lock. */
  readonly command: string;
  /** Default: both servers are needed. */
  readonly reach?: Reach;
  /** It deploys the install where there is none. */
  readonly creates?: boolean;
  /** What it changes, if not everything. Another install's claim on the rest does not stop it. */
  readonly touches?: readonly Conflict['over'][];
  /** What it erases. For these, a doubt about the owner is enough to stop it. */
  readonly erases?: readonly Conflict['over'][];
  /** It does not run while one of these is unfinished. */
  readonly refusedDuring?: readonly OperationKind[];
  /** The user says that this config is the owner, whatever the servers say. */
  readonly takeOver?: boolean | undefined;
}

/** Where a command acts. A server that it leaves alone is null. */
export interface Location {
  readonly install: string;
  /** Null until the first change creates the identity. */
  readonly id: string | null;
  readonly nomad: { readonly address: string; readonly namespace: string } | null;
  /** `configured` is the config's address, where the environment names another. */
  readonly vault: { readonly address: string; readonly path: string; readonly configured?: string } | null;
}

/** The install that is there, once it is known to be the config's. */
export interface Target {
  readonly location: Location;
  readonly claims: Claims;
  readonly unfinished: readonly Unfinished[];
  readonly warnings: readonly string[];
}

const FIXES = {
  jobs: 'Check NOMAD_ADDR, VAULT_ADDR and vault.prefix. A second install needs its own `name`.',
  vault: 'Check NOMAD_ADDR and VAULT_ADDR. A second install needs its own `name` and its own vault.prefix.',
  volume: 'Give this install its own volume with database.volume.',
};

const TAKE_OVER =
  'If this config really is the owner, for example after a move to another Nomad cluster, run `deploy-ci apply --take-over` once.';

const sentence = (text: string) => `${text.charAt(0).toUpperCase()}${text.slice(1)}.`;

/** Returns the warnings. */
function refuseConflicts(conflicts: readonly Conflict[], { touches, erases, takeOver }: Intent): string[] {
  const relevant = conflicts.filter(({ over }) => touches?.includes(over) ?? true);
  const refused = takeOver ? undefined : relevant.find(({ over, doubtful }) => !doubtful || erases?.includes(over));
  if (refused) throw new DeployError('not-ours', refused.message, { hint: `${FIXES[refused.over]}\n${TAKE_OVER}` });
  return relevant.map(
    ({ over, message }) => `${sentence(message)} ${takeOver ? 'This command takes ownership.' : FIXES[over]}`,
  );
}

export const mayNotUse = (place: string, consequence: string) =>
  `The token is not allowed to use ${place}, so ${consequence}.`;

function blindSpots({ config, store }: Install, { inNomad, inVault }: Claims): string[] {
  const weaker = 'only the addresses show that Nomad and Vault have the same install';
  return onlyText(
    inNomad.unseen === 'denied' &&
      mayNotUse(
        `the Nomad variable ${identityVariable(config)}`,
        `${weaker}, and the volume of an install without jobs is not protected`,
      ),
    inVault.unseen === 'denied' &&
      mayNotUse(`${store.nameOf(IDENTITY)} in Vault`, "another install's secrets are not protected"),
  );
}

function locationOf({ config, nomad, vault }: Install, claims: Claims, reach: Reach): Location {
  return {
    install: config.name,
    id: claims.inVault.value?.id ?? claims.inNomad.value?.id ?? null,
    nomad: reach.nomad === 'unused' ? null : { address: nomad.address, namespace: nomad.namespace },
    vault:
      reach.vault === 'needed' || !claims.inVault.unseen
        ? {
            address: vault.address,
            path: vaultPathOf(config),
            ...(vault.address !== config.vault.address && { configured: config.vault.address }),
          }
        : null,
  };
}

/** Only reads. Throws if the servers have another install. */
export async function findTarget(install: Install, intent: Intent): Promise<Target> {
  const { reach = BOTH_SERVERS } = intent;
  const claims = await readClaims(install, reach);
  const conflicts = [
    ...(await ownershipConflicts(install, claims, reach)),
    ...((await lookAt(reach.nomad, () => neighbourConflicts(install, claims))).value ?? []),
  ];
  const warnings = [...refuseConflicts(conflicts, intent), ...blindSpots(install, claims)];
  const inVault = await lookAt(claims.inVault.unseen === 'not asked' ? 'unused' : reach.vault, () =>
    unfinishedInVault(install.store),
  );
  const unfinished = inVault.value ?? unfinishedInNomad(claims.inNomad.value);
  return { location: locationOf(install, claims, reach), claims, unfinished, warnings };
}

export function refuseUnfinished({ store }: Install, { unfinished }: Target, { refusedDuring = [] }: Intent): void {
  const blocking = unfinished.find(({ kind }) => refusedDuring.includes(kind));
  if (blocking) throw refusalFor(store, blocking);
}

export const unfinishedWarnings = ({ unfinished }: Target): string[] =>
  unfinished.map(({ message, fix }) => `${sentence(message)} ${fix}`);
