import type { Pool } from '../config/resolve.js';
import { rangeOf } from '../config/scaling.js';
import type { Install } from '../install/install.js';
import { partlyPlaced } from '../lifecycle/job-diff.js';
import { JobWatch } from '../lifecycle/job-watch.js';
import { ownJob } from '../lifecycle/jobs.js';
import { isSteeredByHand, workersOf } from '../lifecycle/pool-job.js';
import { placing, waitUntil } from '../lifecycle/wait.js';
import { namesOf, WORKER_GROUP } from '../model/names.js';
import { type Step, step } from '../operation/change.js';
import { counted } from '../support/counted.js';
import { DeployError } from '../support/errors.js';
import { nearest } from '../support/suggest.js';

export function scaledPool({ config }: Install, name: string): Pool {
  const pool = config.workers.find((candidate) => candidate.name === name);
  if (pool && rangeOf(pool)) return pool;
  if (pool) {
    throw new DeployError('usage', `the pool ${name} has ${pool.count ? 'a fixed count' : 'a worker on every node'}`, {
      hint: `Set workers.${name}.count in deploy-ci.yml, then run \`deploy-ci apply\`. This command scales only a pool whose count is a range, {min, max}.`,
    });
  }
  const names = config.workers.map((other) => other.name);
  const near = nearest(name, names);
  throw new DeployError('usage', `the config has no pool "${name}"`, {
    hint: near ? `Did you mean "${near}"?` : `The pools in the config are ${names.join(', ')}.`,
  });
}

/** Within the range that the pool's job has in Nomad. */
export async function planScale(install: Install, pool: Pool, count: number): Promise<Step[]> {
  const { config, nomad } = install;
  const id = namesOf(config).workerJob(pool);
  const job = await ownJob(nomad, config, id);
  const { Count: present = 0, Scaling: range } = workersOf(job) ?? {};
  if (!range || job?.Stop || isSteeredByHand(job)) {
    const why = isSteeredByHand(job) ? 'is in the middle of an update' : 'is not running with a count range yet';
    throw new DeployError('not-scalable', `the pool ${pool.name} ${why}`, { hint: 'Run `deploy-ci apply` first.' });
  }
  if (count < range.Min || count > range.Max) {
    throw new DeployError('usage', `the pool ${pool.name} runs from ${range.Min} to ${counted(range.Max, 'worker')}`, {
      hint: `To run ${counted(count, 'worker')}, change workers.${pool.name}.count in deploy-ci.yml, then run \`deploy-ci apply\`.`,
    });
  }
  if (count === present) return [];
  const details = [`count: ${present} => ${count}`];
  const scale = () => nomad.scale(id, WORKER_GROUP, count, 'deploy-ci workers scale');
  return count > present
    ? [step('create', `${counted(count - present, 'worker')} in`, id, details, scale)]
    : [
        step(
          'remove',
          `${counted(present - count, 'worker')} from`,
          id,
          [...details, 'each worker finishes its builds first'],
          scale,
        ),
      ];
}

/** Why Nomad has not placed all of the pool's workers, once it has tried. */
export async function unplacedWorkers(install: Install, pool: Pool): Promise<string[]> {
  const id = namesOf(install.config).workerJob(pool);
  const watch = await JobWatch.begin(install, { id, pool });
  return waitUntil(install, async () => {
    const { scheduling, unplaced } = await watch.state(() => true);
    if (scheduling) return placing(id);
    return partlyPlaced(id, unplaced);
  });
}
