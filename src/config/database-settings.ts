import type { Config } from './resolve.js';

/** The pools of garbage collection (5), workers (1) and locks (6), which no setting changes. */
const FIXED_CONNECTIONS = 12;

/** The total size of one web node's pools of database connections. */
export const connectionsPerWeb = ({ web: { env } }: Config): number =>
  (Number(env.CONCOURSE_API_MAX_CONNS) || 10) + (Number(env.CONCOURSE_BACKEND_MAX_CONNS) || 50) + FIXED_CONNECTIONS;

/** Web's pools, and room for its listeners, a rolling update and people. */
const maxConnections = (config: Config) => (connectionsPerWeb(config) + 28) * (config.web.count + 1);

const SMALLEST_SHM = 256;

/** In MB. Podman's driver knows shm_size only from 0.6, so it gets none unless the config asks. */
export const sharedMemoryOf = ({ database: { shm_size, driver, resources } }: Config): number | undefined =>
  shm_size ?? (driver === 'docker' ? Math.max(SMALLEST_SHM, Math.floor(resources.memory / 4)) : undefined);

/** Ours, then database.settings, then database.config.args. Postgres takes the last value of a setting. */
export function postgresArguments(config: Config): unknown[] {
  const { settings, config: driver } = config.database;
  const hasSmallShm = sharedMemoryOf(config) === undefined && !('shm_size' in driver);
  const all = {
    max_connections: maxConnections(config),
    // System V's segments are not in /dev/shm, so its limit of 64 MB does not apply.
    ...(hasSmallShm && { dynamic_shared_memory_type: 'sysv' }),
    ...settings,
  };
  return [...Object.entries(all).flatMap(([name, value]) => ['-c', `${name}=${value}`]), ...[driver.args ?? []].flat()];
}

const SHORT_OPTIONS: Readonly<Record<string, string>> = { N: 'max_connections', B: 'shared_buffers' };

/** The settings that result from the server's arguments, by name in lower case. */
export function effectiveSettings(config: Config): Map<string, string> {
  const settings = new Map<string, string>();
  const words = postgresArguments(config).map(String);
  for (const [index, word] of words.entries()) {
    const [, option, attached] = /^-([-cNB])(.*)$/s.exec(word) ?? [];
    if (!option) continue;
    const text = attached || words[index + 1] || '';
    const [name = '', ...value] = SHORT_OPTIONS[option] ? [SHORT_OPTIONS[option], text] : text.split('=');
    settings.set(name.trim().toLowerCase().replaceAll('-', '_'), value.join('='));
  }
  return settings;
}
