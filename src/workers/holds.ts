import type { Pool } from '../config/resolve.js';
import { type Hold, setHold } from '../install/holds.js';
import type { Install } from '../install/install.js';
import { offHeldNodes, sourceOf, submitJob } from '../lifecycle/jobs.js';
import { isSteeredByHand } from '../lifecycle/pool-job.js';
import { namesOf } from '../model/names.js';
import { attempt } from '../support/async.js';

async function followHolds(install: Install, pool: Pool): Promise<void> {
  const { workerJob } = namesOf(install.config);
  const running = await install.nomad.job(workerJob(pool));
  // An unfinished update would stop one more worker, and an unfinished handover must keep off the old job's nodes.
  if (!running || isSteeredByHand(running) || (await install.nomad.job(workerJob({ ...pool, count: undefined }))))
    return;
  const job = await offHeldNodes(install, pool, running, running);
  await submitJob(install, { job, source: await sourceOf(install, running) });
}

/** Sets or lifts a node's hold. A counted pool then runs that worker on another node, or may use this node again. */
export async function changeHold(install: Install, pool: Pool, nodeId: string, hold: Hold | undefined): Promise<void> {
  await setHold(install, pool, nodeId, hold);
  const { error } = pool.count ? await attempt(followHolds(install, pool)) : {};
  if (error)
    install.warn(
      `The job of the pool ${pool.name} will not reflect this change until you run \`deploy-ci apply\`: ${error.message}`,
    );
}
