import client from '../../jobs/agent/client.hcl.hbs';
import databaseClient from '../../jobs/agent/database-client.hcl.hbs';
import server from '../../jobs/agent/server.hcl.hbs';
import type { Config } from '../config/resolve.js';
import { secondsOf } from '../config/schema/values.js';
import { allAccess } from './access.js';
import { isPrivileged } from './jobs/worker.js';
import { type GeneratedFile, renderHcl } from './render.js';

/** As in the database's job. */
const DATABASE_KILL_TIMEOUT = '2m';

export const maxKillTimeout = ({ workers }: Config): string =>
  workers
    .map((pool) => pool.drain_timeout)
    .reduce((longest, next) => (secondsOf(next) > secondsOf(longest) ? next : longest), DATABASE_KILL_TIMEOUT);

export function agentFiles(config: Config): GeneratedFile[] {
  const { vault, database } = config;
  const dockerPools = config.workers.filter(({ driver }) => driver === 'docker');
  const clientView = {
    vault,
    maxKillTimeout: maxKillTimeout(config),
    consul: config.nomad.services === 'consul',
    docker: dockerPools.length > 0,
    privileged: dockerPools.some(isPrivileged),
    houdini: !dockerPools.every(isPrivileged),
  };
  const volumeView = { volume: database.volume, path: `/srv/nomad/${database.volume}` };
  return [
    {
      path: 'agent/server.hcl',
      content: renderHcl(server, { vault, policies: allAccess(config).map(({ name }) => name) }),
    },
    { path: 'agent/client.hcl', content: renderHcl(client, clientView) },
    ...(database.external
      ? []
      : [{ path: 'agent/database-client.hcl', content: renderHcl(databaseClient, volumeView) }]),
  ];
}
