import { isLive } from '../clients/nomad.js';
import type { Allocation } from '../clients/nomad-types.js';
import type { Pool } from '../config/resolve.js';
import type { Install } from '../install/install.js';
import { isStandIn } from '../lifecycle/members.js';
import { Rollout } from '../lifecycle/rollout.js';
import { replaceWorkers } from '../lifecycle/workers.js';
import { namesOf } from '../model/names.js';
import type { Progress } from './progress.js';
import type { RotateOptions } from './rotation.js';

const CHECK_SECONDS = 60;

export const workersAreReplaced = ({ parallel }: RotateOptions): string =>
  `Workers are replaced ${parallel ? `${parallel} at a time` : "in turn, as each pool's max_unavailable allows"}. Each worker first finishes its builds, and then starts again without its caches.`;

export const inBatches = <T>(items: readonly T[], size: number): T[][] =>
  Array.from({ length: Math.ceil(items.length / size) }, (_, index) => items.slice(index * size, (index + 1) * size));

/** Each replacement waits for every worker, so one that is already broken would stop the rotation half-way. */
export async function checkWorkers(install: Install): Promise<void> {
  await (
    await Rollout.begin({ ...install, timeoutSeconds: Math.min(install.timeoutSeconds, CHECK_SECONDS), patient: false })
  ).finish();
}

/** A worker's allocation from before a change in Vault. It is stored. */
type Stale = Pick<Allocation, 'ID' | 'NodeID' | 'NodeName'>;

export async function liveWorkers({ config, nomad }: Install, pool: Pool): Promise<Stale[]> {
  const allocations = await nomad.allocations(namesOf(config).workerJob(pool));
  return allocations
    .filter((allocation) => isLive(allocation) && !isStandIn(allocation))
    .map(({ ID, NodeID, NodeName }) => ({ ID, NodeID, NodeName }));
}

export const replaceStale = (install: Install, pool: Pool, stale: readonly Stale[], { parallel }: RotateOptions) =>
  replaceWorkers(
    install,
    { id: namesOf(install.config).workerJob(pool), pool },
    { allocations: stale.map(({ ID }) => ID), maxUnavailable: parallel ?? pool.max_unavailable },
  );

/** Every worker that was there when this step first began. */
export async function replaceAllWorkers(install: Install, state: Progress, options: RotateOptions): Promise<void> {
  const { workers } = install.config;
  const stale = await state.remember('allocations', async () =>
    Object.fromEntries(
      await Promise.all(workers.map(async (pool) => [pool.name, await liveWorkers(install, pool)] as const)),
    ),
  );
  for (const pool of workers) await replaceStale(install, pool, stale[pool.name] ?? [], options);
}
