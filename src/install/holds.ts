import { orAbsent, statusOf } from '../clients/connection.js';
import type { Allocation } from '../clients/nomad-types.js';
import type { Pool } from '../config/resolve.js';
import type { JobFile } from '../generate/jobs/index.js';
import { holdVariable } from '../model/names.js';
import { retrying } from '../support/wait.js';
import type { Install } from './install.js';

/** Why a node's start script keeps its worker down. */
export type Hold = 'landed' | 'retired' | 'revoked';

type Servers = Pick<Install, 'config' | 'nomad'>;

interface Variable {
  readonly Items: Readonly<Record<string, Hold>>;
  readonly ModifyIndex: number;
}

const readVariable = ({ config, nomad }: Servers, pool: Pool) =>
  orAbsent(nomad.request<Variable>('GET', `var/${holdVariable(config, pool)}`));

/** By node ID. */
export const holdsOf = async (servers: Servers, pool: Pool): Promise<Map<string, Hold>> =>
  new Map(Object.entries((await readVariable(servers, pool))?.Items ?? {}));

/** Sets a node's hold, or with none lifts it. Check-and-set, so that two operators lose nothing of each other's. */
export function setHold(servers: Servers, pool: Pool, nodeId: string, hold: Hold | undefined): Promise<void> {
  return retrying({ seconds: 30, when: (error) => statusOf(error) === 409 }, async () => {
    const stored = await readVariable(servers, pool);
    const { [nodeId]: before, ...others } = stored?.Items ?? {};
    if (before === hold) return;
    const Items = hold ? { ...others, [nodeId]: hold } : others;
    const path = `var/${holdVariable(servers.config, pool)}`;
    const query = { cas: stored?.ModifyIndex ?? 0 };
    // Nomad refuses a variable without items.
    if (Object.keys(Items).length === 0) await servers.nomad.request('DELETE', path, { query });
    else await servers.nomad.request('PUT', path, { query, body: { Items } });
  });
}

/** A job's allocations, but for those whose worker is meant to stay down. */
export async function unheldAllocations(
  servers: Servers,
  { id, pool }: Pick<JobFile, 'id' | 'pool'>,
): Promise<Allocation[]> {
  const readHolds = (pool: Pool) =>
    holdsOf(servers, pool).catch((error) => {
      // A token that may deploy need not be one that may read variables.
      if (statusOf(error) !== 403) throw error;
    });
  const [allocations, holds] = await Promise.all([servers.nomad.allocations(id), pool && readHolds(pool)]);
  return allocations.filter(({ NodeID }) => !holds?.has(NodeID));
}
