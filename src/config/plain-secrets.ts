import { isPlainSecret } from '../support/secret-text.js';
import type { Config } from './resolve.js';

/** Lists of pairs whose values are credentials, and names that end in no word for one. */
const SECRET_NAME =
  /^(CONCOURSE_(ADD_CLIENT|TRACING_OTLP_HEADER|VAULT_AUTH_PARAM)|OTEL_EXPORTER_OTLP_(\w+_)?HEADERS)$|(^|[_-])(PASS|PW|LICENSE_KEY|AUTHORIZATION)$/i;

function isSecret(name: string, value: unknown): boolean {
  if (typeof value !== 'string' && typeof value !== 'number') return false;
  const text = String(value);
  // Concourse's settings for certificates and keys take paths.
  if (/^\/[\w.@-]+\/[\w./@-]+$/.test(text)) return false;
  return isPlainSecret(name, text) || (SECRET_NAME.test(name) && isPlainSecret('secret', text));
}

/** An argument such as `--password=x` or `PGPASSWORD=x`, or a connection string. */
const hasAssignedSecret = (text: string) =>
  Array.from(text.matchAll(/(?<![\w-])([\w-]+) ?= ?(\S+)/g)).some(([, name = '', value]) => isSecret(name, value));

/** The keys in a driver's block that contain secrets. */
function* secretKeys(value: unknown, path: string, name: string): Generator<string> {
  if (typeof value !== 'object' || value === null) {
    if (isSecret(name, value) || hasAssignedSecret(String(value))) yield path;
  } else if (Array.isArray(value)) {
    for (const [index, item] of value.entries()) {
      const flag = /^--[\w-]+$/.exec(String(value[index - 1]))?.[0];
      yield* secretKeys(item, `${path}[${index}]`, flag ?? name);
    }
  } else for (const [key, item] of Object.entries(value)) yield* secretKeys(item, `${path}.${key}`, key);
}

const IN_JOBS = 'looks like a secret, and would be written into jobs/';

/** Secrets that would be committed with the generated jobs. */
export function* plainSecretWarnings({ web, database, backup, workers }: Config): Generator<string> {
  const withEnv = [['web', web] as const, ...workers.map((pool) => [`workers.${pool.name}`, pool] as const)];
  for (const [owner, { env }] of withEnv) {
    for (const [name, value] of Object.entries(env)) {
      if (!isSecret(name, value) && !hasAssignedSecret(value)) continue;
      yield `${owner}.env has ${name}, which ${IN_JOBS}. List the name in ${owner}.secret_env, and put the value in Vault.`;
    }
  }
  for (const [owner, { config }] of [...withEnv, ['database', database] as const, ['backup', backup] as const]) {
    for (const path of secretKeys(config, `${owner}.config`, '')) {
      yield /\.config\.auth\b/.test(path)
        ? `${path} ${IN_JOBS}. Use registry.login, which takes the login from Vault and gives it to every task.`
        : `${path} ${IN_JOBS}. Remove it, or set it on the Nomad clients.`;
    }
  }
}
