import { orDenied } from '../clients/connection.js';
import { isLive } from '../clients/nomad.js';
import type { Allocation } from '../clients/nomad-types.js';
import { holdVariable, type PoolRef } from '../model/names.js';
import { publicKeyPath } from '../model/vault-layout.js';
import { attempt, mapBounded } from '../support/async.js';
import type { Install } from './install.js';

/** Why a node's start script keeps its worker down. */
export type Hold = 'landed' | 'retired' | 'revoked';

/** By node ID. */
export const holdsOf = async ({ config, nomad }: Install, pool: PoolRef): Promise<Map<string, Hold>> =>
  new Map(Object.entries((await nomad.variable<Record<string, Hold>>(holdVariable(config, pool)))?.Items ?? {}));

/** Sets a node's hold. An undefined `hold` lifts it. */
export const setHold = (
  { config, nomad }: Install,
  pool: PoolRef,
  nodeId: string,
  hold: Hold | undefined,
): Promise<void> =>
  nomad.updateVariable<Record<string, Hold>>(holdVariable(config, pool), (holds) => ({ ...holds, [nodeId]: hold }));

/** A revocation outlasts this, since it is in Vault. */
export const liftAllHolds = ({ config, nomad }: Install, pool: PoolRef): Promise<void> =>
  nomad.updateVariable(holdVariable(config, pool), () => ({}));

/** Each job reads only its own variable, so a pool that gets another job takes its holds along. */
export async function copyHolds(install: Install, from: PoolRef, to: PoolRef): Promise<void> {
  const holds = Object.fromEntries(await holdsOf(install, from));
  await install.nomad.updateVariable(holdVariable(install.config, to), (present) => ({ ...holds, ...present }));
}

/** The nodes whose worker is meant to stay down. A token that may deploy need not be one that may read the holds. */
export async function heldNodes(
  install: Install,
  pool: PoolRef,
  allocations: readonly Allocation[],
): Promise<Set<string>> {
  const held = new Set((await orDenied(holdsOf(install, pool)))?.keys());
  // A revoked node's key task fails for ever, with or without a hold.
  const keyless = allocations.filter(
    (allocation) =>
      isLive(allocation) && !held.has(allocation.NodeID) && allocation.TaskStates?.['create-key']?.Restarts,
  );
  await mapBounded(keyless, async ({ NodeID }) => {
    const { value } = await attempt(install.store.read(publicKeyPath(pool.name, NodeID)));
    if (value?.fields?.revoked) held.add(NodeID);
  });
  return held;
}
