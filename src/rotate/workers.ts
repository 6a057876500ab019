import type { Install } from '../install/install.js';
import { Rollout } from '../lifecycle/rollout.js';
import { liveWorkers, replaceWorkers } from '../lifecycle/workers.js';
import type { Progress } from './progress.js';
import type { RotateOptions } from './rotation.js';

const CHECK_SECONDS = 60;

export const workersAreReplaced = ({ parallel }: RotateOptions): string =>
  `Workers are replaced ${parallel} at a time. Each first finishes its builds, and comes back without its caches.`;

export const inBatches = <T>(items: readonly T[], size: number): T[][] =>
  Array.from({ length: Math.ceil(items.length / size) }, (_, index) => items.slice(index * size, (index + 1) * size));

/** Each replacement waits for every worker, so one that is already broken would stop the rotation half-way. */
export async function checkWorkers(install: Install): Promise<void> {
  await (await Rollout.begin({ ...install, timeoutSeconds: Math.min(install.timeoutSeconds, CHECK_SECONDS) })).finish();
}

/** Every worker that was there when this step first began. */
export async function replaceAllWorkers(install: Install, state: Progress, options: RotateOptions): Promise<void> {
  const { workers } = install.config;
  const stale = await state.remember('allocations', async () =>
    Object.fromEntries(
      await Promise.all(workers.map(async (pool) => [pool.name, await liveWorkers(install, pool)] as const)),
    ),
  );
  for (const pool of workers) {
    for (const batch of inBatches(stale[pool.name] ?? [], options.parallel))
      await replaceWorkers(install, pool, batch, () => state.confirmOwner());
  }
}
