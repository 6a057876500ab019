import { orAbsent, urlPath } from '../clients/connection.js';
import { isLive } from '../clients/nomad.js';
import type { Allocation } from '../clients/nomad-types.js';
import type { Pool } from '../config/resolve.js';
import { buildsOn } from '../install/builds.js';
import { reachConcourse } from '../install/concourse.js';
import type { Install } from '../install/install.js';
import { isWorkerOf, namesOf } from '../model/names.js';
import { DeployError } from '../support/errors.js';
import { Rollout } from './rollout.js';
import { Pending, waitUntil } from './wait.js';

/** A worker's allocation from before a change in Vault. */
export type Stale = Pick<Allocation, 'ID' | 'NodeID' | 'NodeName'>;

export async function liveWorkers({ config, nomad }: Install, pool: Pool): Promise<Stale[]> {
  const allocations = await nomad.allocations(namesOf(config).worker(pool));
  return allocations.filter(isLive).map(({ ID, NodeID, NodeName }) => ({ ID, NodeID, NodeName }));
}

/** A retiring worker waits for its builds, whose next steps wait for a worker: with no other, neither would end. */
export async function awaitSafeMoment(install: Install, pool: Pool, nodeIds: readonly string[]): Promise<void> {
  const concourse = await reachConcourse(install);
  await waitUntil(install, async () => {
    const running = (await concourse.workers()).filter(({ state }) => state === 'running').map(({ name }) => name);
    const on = (ids: readonly string[]) => running.filter((name) => ids.some((id) => isWorkerOf(name, pool, id)));
    const all = on((await liveWorkers(install, pool)).map(({ NodeID }) => NodeID));
    const leaving = on(nodeIds);
    return (
      leaving.length === 0 ||
      all.length > leaving.length ||
      (await buildsOn(concourse, leaving)).length === 0 ||
      new Pending(`a moment with no build, as the pool ${pool.name} has no other worker`)
    );
  });
}

async function takesWork({ nomad }: Install, nodeId: string): Promise<boolean> {
  const node = await orAbsent(
    nomad.request<{ Status: string; SchedulingEligibility: string }>('GET', urlPath('node', nodeId)),
  );
  return node?.Status === 'ready' && node.SchedulingEligibility === 'eligible';
}

/** Lets these allocations finish their builds, and waits until the workers that follow them have joined. */
export async function replaceWorkers(
  install: Install,
  pool: Pool,
  stale: readonly Stale[],
  beforeStop: () => Promise<void>,
): Promise<void> {
  const { nomad, config, progress } = install;
  if (stale.length === 0) return;
  const job = namesOf(config).worker(pool);
  const nodes = stale.map(({ NodeName }) => NodeName).join(', ');
  const remaining = async () =>
    (await nomad.allocations(job)).filter((found) => isLive(found) && stale.some(({ ID }) => ID === found.ID));
  const rollout = await Rollout.begin(install);

  const unstopped = (await remaining()).filter(({ DesiredStatus }) => DesiredStatus === 'run');
  if (unstopped.length > 0) {
    const nodeIds = unstopped.map(({ NodeID }) => NodeID);
    await awaitSafeMoment(install, pool, nodeIds);
    await beforeStop();
    for (const { ID } of unstopped) await nomad.stopAllocation(ID);
  }
  await waitUntil(
    install,
    async () => (await remaining()).length === 0 || new Pending(`${job} to finish its builds on ${nodes}`),
  );
  // Nomad fills a system job's gap only at an evaluation.
  await nomad.evaluateJob(job);
  await rollout.finish();

  // Going on past a node that got no worker could empty the pool.
  const served = (await liveWorkers(install, pool)).map(({ NodeID }) => NodeID);
  for (const { NodeID, NodeName } of stale.filter(({ NodeID }) => !served.includes(NodeID))) {
    if (await takesWork(install, NodeID)) {
      throw new DeployError('unplaced', `Nomad has put no new ${job} on ${NodeName}`, {
        hint: `\`nomad job status ${job}\` says why. To go on without that node, make it ineligible.`,
      });
    }
    progress(`warning: ${NodeName} is down or ineligible, so it gets its worker back only when that ends`);
  }
}
