import type { Config } from '../resolve.js';
import type { KeyPath, Problem } from '../yaml-file.js';

const setting = (...patterns: string[]) => new RegExp(`^CONCOURSE_(${patterns.join('|')})$`);

/** The install's own secrets, and the wiring that the start scripts depend on. */
const MANAGED = setting(
  'ADD_LOCAL_USER|(TSA_)?CLIENT_SECRET|(OLD_)?ENCRYPTION_KEY\\w*|SESSION_SIGNING_KEY',
  'POSTGRES_(HOST|PORT|USER|PASSWORD|DATABASE)',
  'VAULT_(URL|PATH_PREFIX|CLIENT_TOKEN\\w*)',
  'TSA_(HOST|HOST_KEY|PUBLIC_KEY|WORKER_PRIVATE_KEY|AUTHORIZED_KEYS|TEAM_AUTHORIZED_KEYS_FILE|BIND_PORT)',
  'BIND_PORT|EXTERNAL_URL|NAME|TAG|TEAM|RUNTIME',
);

/** Settings that would get round the checks of their keys. */
const KEYED = {
  'web.placement': setting('\\w*CONTAINER_PLACEMENT_STRATEGY|MAX_ACTIVE_\\w+_PER_WORKER'),
  'web.tls': setting('TLS_(BIND_PORT|CERT|KEY)|ENABLE_LETS_ENCRYPT'),
  max_containers: setting('(CONTAINERD|GARDEN)_MAX_CONTAINERS'),
  'work_volume or work_dir': setting('WORK_DIR'),
};

const SECRET = setting('\\w+_(CLIENT_SECRET|BIND_PW|PASSWORD|API_KEY|SECRET_KEY|SESSION_TOKEN)');

function* reserved(name: string, path: KeyPath): Generator<Problem> {
  if (MANAGED.test(name)) yield { path, message: 'is set by deploy-ci itself' };
  for (const [key, pattern] of Object.entries(KEYED)) {
    if (pattern.test(name)) yield { path, message: `is set by ${key}` };
  }
}

function* environments({ web, workers }: Config): Generator<Problem> {
  for (const name of Object.keys(web.env)) {
    const path = ['web', 'env', name];
    yield* reserved(name, path);
    if (web.secret_env.includes(name)) yield { path, message: 'is also in secret_env' };
    else if (SECRET.test(name) && !MANAGED.test(name))
      yield { path, message: 'is a secret: name it in web.secret_env' };
  }
  for (const [index, name] of web.secret_env.entries()) yield* reserved(name, ['web', 'secret_env', index]);
  for (const pool of workers) {
    for (const name of Object.keys(pool.env)) yield* reserved(name, ['workers', pool.name, 'env', name]);
  }
}

export const envRules = [environments];
