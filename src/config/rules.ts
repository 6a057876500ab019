import type { Config } from './resolve.js';
import { secondsOf } from './schema/values.js';
import type { KeyPath, Problem } from './yaml-file.js';

/** Secrets, and the wiring that the start scripts depend on. */
const MANAGED_ENV = new RegExp(
  `^CONCOURSE_(${[
    'ADD_LOCAL_USER|(TSA_)?CLIENT_SECRET|ENCRYPTION_KEY\\w*|SESSION_SIGNING_KEY',
    'POSTGRES_(HOST|PORT|USER|PASSWORD|DATABASE)',
    'VAULT_(URL|PATH_PREFIX|CLIENT_TOKEN\\w*)',
    'TSA_(HOST|HOST_KEY|PUBLIC_KEY|WORKER_PRIVATE_KEY|AUTHORIZED_KEYS|TEAM_AUTHORIZED_KEYS_FILE|BIND_PORT)',
    'BIND_PORT|EXTERNAL_URL|NAME|TAG|TEAM|RUNTIME',
  ].join('|')})$`,
);

function* managedEnv(env: Readonly<Record<string, string>>, path: KeyPath): Generator<Problem> {
  for (const name of Object.keys(env)) {
    if (MANAGED_ENV.test(name)) yield { path: [...path, 'env', name], message: 'is set by deploy-ci itself' };
  }
}

function* tasks({ web, database, workers }: Config): Generator<Problem> {
  const all = [
    { path: ['web'], ...web },
    { path: ['database'], env: {}, ...database },
    ...workers.map((pool) => ({ path: ['workers', pool.name], ...pool })),
  ];
  for (const { path, env, resources } of all) {
    yield* managedEnv(env, path);
    if (resources.memory_max !== undefined && resources.memory_max < resources.memory) {
      yield { path: [...path, 'resources', 'memory_max'], message: 'must not be below memory' };
    }
  }
  if (web.port === web.tsa_port) yield { path: ['web', 'tsa_port'], message: "must differ from web's HTTP port" };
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
  [tasks, tokens, pipelines].flatMap((rule) => [...rule(config)]);
