import type { Worker } from '../clients/concourse-types.js';
import type { Allocation } from '../clients/nomad-types.js';
import { type Hold, holdsOf } from '../install/holds.js';
import type { Install } from '../install/install.js';
import { namesOf } from '../model/names.js';
import { type Answer, attempt, mapBounded } from '../support/async.js';
import { authorisedKeys, type KeyEntry, readKeys } from './keys.js';

export interface NodeStub {
  readonly ID: string;
  readonly Name: string;
  readonly Address?: string;
  readonly Status: 'initializing' | 'ready' | 'down' | 'disconnected';
  readonly SchedulingEligibility?: string;
}

/** What each server knows of the workers. One that does not answer takes nothing from the others. */
export interface Survey {
  readonly nodes: Answer<readonly NodeStub[]>;
  /** By pool. */
  readonly allocations: Answer<ReadonlyMap<string, readonly Allocation[]>>;
  /** By pool, then by node ID. */
  readonly holds: Answer<ReadonlyMap<string, ReadonlyMap<string, Hold>>>;
  readonly keys: Answer<readonly KeyEntry[]>;
  readonly authorised: Answer<readonly ReadonlySet<string>[]>;
  readonly registrations: Answer<readonly Worker[]>;
}

export async function survey(install: Install): Promise<Survey> {
  const { config, nomad } = install;
  const byPool = async <T>(ask: (pool: (typeof config.workers)[number]) => Promise<T>) =>
    new Map(await mapBounded(config.workers, async (pool) => [pool.name, await ask(pool)] as const));
  const [nodes, allocations, holds, keys, authorised, registrations] = await Promise.all([
    attempt(nomad.list<NodeStub>('nodes', { per_page: 200 })),
    attempt(byPool((pool) => nomad.allocations(namesOf(config).workerJob(pool)))),
    attempt(byPool((pool) => holdsOf(install, pool))),
    attempt(readKeys(install)),
    attempt(authorisedKeys(install)),
    attempt(install.concourse().then((concourse) => concourse.workers())),
  ]);
  return { nodes, allocations, holds, keys, authorised, registrations };
}
