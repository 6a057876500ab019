import type { Config } from '../resolve.js';

const NOMAD_DEFAULT = 50;

/** Nomad evicts only a job whose priority is lower by this much. */
const EVICTION_GAP = 10;

export function* priorityWarnings({ nomad, web, database, workers }: Config): Generator<string> {
  const priorityOf = (task: { readonly priority?: number | undefined }) =>
    task.priority ?? nomad.priority ?? NOMAD_DEFAULT;
  const services = Object.entries({ web, ...(!database.external && { database }) });
  for (const pool of workers) {
    const lower = services.filter(([, service]) => priorityOf(pool) - priorityOf(service) >= EVICTION_GAP);
    if (lower.length === 0) continue;
    const keys = lower.map(([name]) => `${name}.priority`).join(' and ');
    yield `The priority of the pool ${pool.name} is so high that Nomad may evict Concourse itself to make room for a worker. Raise ${keys}.`;
  }
}
