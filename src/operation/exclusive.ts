import { orAbsent, orDenied } from '../clients/connection.js';
import { recordInNomad, recordInVault } from '../install/identity.js';
import type { Install } from '../install/install.js';
import { openInstall } from '../install/open.js';
import { BOTH_SERVERS, lookAt, type Reach } from '../install/reach.js';
import { attempt } from '../support/async.js';
import { codeOf } from '../support/errors.js';
import { onlyText } from '../support/objects.js';
import { type Lease, nomadLease, vaultLease } from './lease.js';
import { Lock } from './lock.js';
import { findTarget, type Intent, mayNotUse, refuseUnfinished, type Target } from './target.js';
import { copyForNomad, type Unfinished, unfinishedInVault } from './unfinished.js';

/** Shorter than the lock's expiry, so that one request that hangs does not cost the lock. */
const LEASE_REQUEST_SECONDS = 10;

/** An install that this command alone may change. */
export interface Tenure extends Target {
  /** Call this when the user has agreed, before the first change. `starting` is the operation that then begins. */
  begin(starting?: Unfinished): Promise<void>;
}

/** Takes the lock in each server that the command changes, and returns the warnings. */
async function takeLeases(lock: Lock, install: Install, { claims }: Target, reach: Reach): Promise<string[]> {
  // Clients of their own, whose writes do not ask the lock.
  const own = openInstall(install.config, install.env, install.progress, { requestSeconds: LEASE_REQUEST_SECONDS });
  const [inNomad, inVault] = [nomadLease(own), vaultLease(own)];
  const take = (lease: Lease, need: Reach['vault']) =>
    lock
      .take(lease)
      .catch((error) => (need === 'optional' && codeOf(error) !== 'busy' ? false : Promise.reject(error)));
  const hasNomad = reach.nomad !== 'unused' && (await take(inNomad, reach.nomad));
  // An empty prefix has nothing to protect, and may have no mount yet. Check-and-set keeps first writes apart.
  const isEmpty = !claims.inVault.unseen && !claims.inVault.value && !claims.hasSecrets;
  const wantsVault = !isEmpty && (reach.vault === 'needed' || (!hasNomad && !claims.inVault.unseen));
  const hasVault = wantsVault && (await take(inVault, reach.vault));
  const unguarded = (only: string, otherHeld: boolean) =>
    otherHeld
      ? `the lock does not block a command that uses only ${only}`
      : 'no lock prevents another command from running at the same time';
  return onlyText(
    reach.nomad === 'needed' && !hasNomad && mayNotUse(inNomad.place, unguarded('Nomad', hasVault)),
    reach.vault === 'needed' && !isEmpty && !hasVault && mayNotUse(inVault.place, unguarded('Vault', hasNomad)),
  );
}

/** Stores the identity in both servers, which is also how an install of the first release is adopted. */
async function record(
  install: Install,
  { claims }: Target,
  { reach = BOTH_SERVERS, creates, erases }: Intent,
  starting?: Unfinished,
): Promise<void> {
  if (erases?.includes('vault')) return;
  const usesNomad = reach.nomad === 'needed';
  const usesVault = reach.vault === 'needed' && (creates || claims.hasSecrets);
  const known = claims.inNomad.value?.id;
  const id = usesVault ? await orDenied(orAbsent(recordInVault(install, known, usesNomad))) : claims.inVault.value?.id;
  if (!usesNomad || !(creates || claims.webJob || claims.inNomad.value)) return;
  const { value: unfinished } = await lookAt(claims.inVault.unseen ? 'unused' : reach.vault, () =>
    unfinishedInVault(install.store),
  );
  await orDenied(
    recordInNomad(install, {
      ...(id && { id }),
      ...(unfinished && { unfinished: copyForNomad(starting ? [starting, ...unfinished] : unfinished) }),
    }),
  );
}

/**
 * The one way to change an install. Checks that it is the config's, takes the lock, and refuses while an operation
 * that `work` would disturb is unfinished.
 */
export async function exclusively<T>(
  install: Install,
  intent: Intent,
  work: (tenure: Tenure) => Promise<T>,
): Promise<T> {
  const { reach = BOTH_SERVERS } = intent;
  // Before the lock too, which must not be written into another install's prefix.
  const glimpse = await findTarget(install, intent);
  const lock = new Lock(install, intent.command);
  try {
    const unguarded = await takeLeases(lock, install, glimpse, reach);
    install.guard.check = () => lock.check();
    const target = await findTarget(install, intent);
    refuseUnfinished(install, target, intent);
    let hasBegun = false;
    const begin = async (starting?: Unfinished) => {
      hasBegun = true;
      await record(install, target, intent, starting);
    };
    // Again at the end, since the mount may be new, the jobs have changed, and an operation may have ended.
    const finish = async () => hasBegun && !intent.erases?.length && record(install, target, intent);
    const { value, error } = await attempt(work({ ...target, warnings: [...target.warnings, ...unguarded], begin }));
    await (error ? attempt(finish()) : finish());
    if (error) throw error;
    return value;
  } finally {
    install.guard.check = async () => {};
    await lock.release();
  }
}
