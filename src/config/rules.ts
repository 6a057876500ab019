import { poolsForMain } from './bootstrap-pools.js';
import { branchesName } from './entry-names.js';
import { gitHost } from './hosts.js';
import type { Config } from './resolve.js';
import { databaseRules } from './rules/database.js';
import { placementRules } from './rules/placement.js';
import { poolRules } from './rules/pools.js';
import { scalingRules } from './rules/scaling.js';
import { settingRules } from './rules/settings/index.js';
import { siteRules } from './rules/site.js';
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
      yield { path: [...path, 'resources', 'memory_max'], message: 'must not be less than memory' };
    }
  }
}

function* tokens({ vault }: Config): Generator<Problem> {
  if (secondsOf(vault.token_period) < 20) yield { path: ['vault', 'token_period'], message: 'must be at least 20s' };
}

function* pipelines({ pipelines: entries }: Config): Generator<Problem> {
  const ids = new Set(['start', 'config']);
  for (const [index, { id, instances }] of entries.entries()) {
    if (ids.has(id)) yield { path: ['pipelines', index], message: `needs a unique id: "${id}" is already in use` };
    ids.add(id);
    if (new Set(instances.map((vars) => JSON.stringify(Object.entries(vars).sort()))).size < instances.length) {
      yield { path: ['pipelines', index, 'instances'], message: 'must not contain duplicates' };
    }
  }
}

function* branches({ pipelines: entries }: Config): Generator<Problem> {
  for (const [index, entry] of entries.entries()) {
    if (entry.branches.length === 0) continue;
    const name = branchesName(entry.id);
    if (entries.some(({ id }) => id === name))
      yield {
        path: ['pipelines', index, 'branches'],
        message: `needs the job name "${name}", which is already the id of another entry`,
      };
    if (entry.instances.some((vars) => 'branch' in vars))
      yield {
        path: ['pipelines', index, 'instances'],
        message: 'must not have the var `branch`, which `branches` sets',
      };
  }
}

function* bootstrapPool(config: Config): Generator<Problem> {
  const { bootstrap, workers } = config;
  if (!bootstrap || workers.length === 0 || poolsForMain(config, bootstrap.tags).length > 0) return;
  yield bootstrap.tags.length > 0
    ? {
        path: ['bootstrap', 'tags'],
        message: 'needs a pool that has all these tags, and that belongs to the team main or to no team',
      }
    : { path: ['workers'], message: 'needs a pool with no tags and no team, to run the bootstrap' };
}

function* gitPasswords({ bootstrap, pipelines: entries }: Config): Generator<Problem> {
  const all = [
    ...(bootstrap ? [{ path: ['bootstrap'], ...bootstrap }] : []),
    ...entries.map((entry, index) => ({ path: ['pipelines', index], ...entry })),
  ];
  for (const { path, repo, credentials, submodules, lfs } of all) {
    if ((submodules || lfs) && credentials?.password && !gitHost(repo)) {
      const message =
        'must have a host name or an IPv4 address, because with submodules or lfs the password is sent only to that host';
      yield { path: [...path, 'repo'], message };
    }
  }
}

/** Problems with combinations of keys that are each valid alone. */
export const ruleProblems = (config: Config): Problem[] =>
  [
    tasks,
    tokens,
    pipelines,
    branches,
    bootstrapPool,
    gitPasswords,
    ...settingRules,
    ...webRules,
    ...placementRules,
    ...poolRules,
    ...databaseRules,
    ...siteRules,
    ...scalingRules,
  ].flatMap((rule) => [...rule(config)]);
