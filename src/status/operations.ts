import { groupOf, isLive } from '../clients/nomad.js';
import type { Pool } from '../config/resolve.js';
import { nomadIdentity } from '../install/identity.js';
import type { Install } from '../install/install.js';
import { isCounted, isSteeredByHand } from '../lifecycle/pool-job.js';
import { namesOf, STAND_IN_GROUP } from '../model/names.js';
import { type Holder, nomadLease, vaultLease } from '../operation/lease.js';
import { hasDied } from '../operation/lock.js';
import { type OperationKind, unfinishedInNomad, unfinishedInVault } from '../operation/unfinished.js';
import { attempt, mapBounded } from '../support/async.js';
import { counted } from '../support/counted.js';
import { onlyText } from '../support/objects.js';
import type { Survey } from '../workers/survey.js';

export interface UnfinishedWork {
  readonly kind: OperationKind | 'update';
  readonly message: string;
  readonly fix: string;
}

export interface Operations {
  /** Who has the lock. After a kill on another machine, it shows until the next command takes it over. */
  readonly lock: Omit<Holder, 'run' | 'machine'> | null;
  readonly unfinished: readonly UnfinishedWork[];
  /** False if neither server could say. */
  readonly known: boolean;
}

/** Workers of an earlier version of the job, or a stand-in that is still there. */
async function unfinishedUpdates(
  { config, nomad }: Install,
  { allocations, nodes }: Survey,
): Promise<UnfinishedWork[]> {
  const ineligible = new Set(
    nodes.value?.filter((node) => node.SchedulingEligibility === 'ineligible').map(({ ID }) => ID),
  );
  const updates = await mapBounded(config.workers, async (pool): Promise<UnfinishedWork[]> => {
    const jobOf = (count: Pool['count']) => attempt(nomad.job(namesOf(config).workerJob({ ...pool, count })));
    const { value: job } = await jobOf(pool.count);
    const other = job && (await jobOf(pool.count ? undefined : 1)).value;
    // Scaling creates versions too, so a counted pool's job says itself whether it is being updated.
    const mayBeUpdating = job && (!isCounted(job) || isSteeredByHand(job));
    const stale = (mayBeUpdating ? (allocations.value?.get(pool.name) ?? []) : []).filter(
      (allocation) =>
        isLive(allocation) && allocation.JobVersion !== job?.Version && !ineligible.has(allocation.NodeID),
    );
    const left = onlyText(
      stale.length > 0 && `${counted(stale.length, 'worker')} to replace`,
      groupOf(job, STAND_IN_GROUP) && 'a stand-in worker to remove',
      isSteeredByHand(job) && 'no scaling until the update is finished',
      other && `the job ${other.ID} to remove`,
    );
    const message = `pool ${pool.name}: its update is not finished (${left.join(', ')})`;
    return left.length > 0 ? [{ kind: 'update', message, fix: 'Run `deploy-ci apply` to finish it.' }] : [];
  });
  return updates.flat();
}

async function lockHolder(install: Install): Promise<Operations['lock']> {
  const leases = await Promise.all([nomadLease, vaultLease].map((leaseOf) => attempt(leaseOf(install).read())));
  const holder = leases.map(({ value }) => value?.holder).find((one) => one && !hasDied(one));
  if (!holder) return null;
  const { run, machine, ...shown } = holder;
  return shown;
}

export async function readOperations(install: Install, found: Survey): Promise<Operations> {
  const [lock, recorded, updates] = await Promise.all([
    lockHolder(install),
    attempt(unfinishedInVault(install.store).catch(async () => unfinishedInNomad(await nomadIdentity(install)))),
    unfinishedUpdates(install, found),
  ]);
  return { lock, unfinished: [...(recorded.value ?? []), ...updates], known: !recorded.error };
}
