import type { Config } from './resolve.js';
import { envRules } from './rules/env.js';
import { placementRules } from './rules/placement.js';
import { poolRules } from './rules/pools.js';
import { webRules } from './rules/web.js';
import { secondsOf } from './schema/values.js';
import type { Problem } from './yaml-file.js';

function* tasks({ web, database, workers }: Config): Generator<Problem> {
  const all = [
    { path: ['web'], ...web },
    { path: ['database'], ...database },
    ...workers.map((pool) => ({ path: ['workers', pool.name], ...pool })),
  ];
  for (const { path, resources } of all) {
    if (resources.memory_max !== undefined && resources.memory_max < resources.memory) {
      yield { path: [...path, 'resources', 'memory_max'], message: 'must not be below memory' };
    }
  }
}

function* tokens({ vault }: Config): Generator<Problem> {
  if (secondsOf(vault.token_period) < 20) yield { path: ['vault', 'token_period'], message: 'must be at least 20s' };
}

function* pipelines({ pipelines: entries, workers, bootstrap }: Config): Generator<Problem> {
  const ids = new Set(['start', 'config']);
  for (const [index, { id, instances }] of entries.entries()) {
    if (ids.has(id)) yield { path: ['pipelines', index], message: `needs an id of its own: "${id}" is taken` };
    ids.add(id);
    if (new Set(instances.map((vars) => JSON.stringify(Object.entries(vars).sort()))).size < instances.length) {
      yield { path: ['pipelines', index, 'instances'], message: 'must all differ' };
    }
  }
  if (
    bootstrap &&
    workers.length > 0 &&
    workers.every(({ tags, team }) => tags.length > 0 || (team ?? 'main') !== 'main')
  ) {
    yield { path: ['workers'], message: 'needs a pool with no tags and no team, to run the bootstrap' };
  }
}

/** What is wrong between keys that are each fine alone. */
export const ruleProblems = (config: Config): Problem[] =>
  [tasks, tokens, pipelines, ...envRules, ...webRules, ...placementRules, ...poolRules].flatMap((rule) => [
    ...rule(config),
  ]);
