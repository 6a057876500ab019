import backupClient from '../../jobs/agent/backup-client.hcl.hbs';
import client from '../../jobs/agent/client.hcl.hbs';
import consulServer from '../../jobs/agent/consul-server.hcl.hbs';
import databaseClient from '../../jobs/agent/database-client.hcl.hbs';
import poolClient from '../../jobs/agent/pool-client.hcl.hbs';
import server from '../../jobs/agent/server.hcl.hbs';
import workerEnvironment from '../../jobs/agent/worker-client.env.hbs';
import type { Config } from '../config/resolve.js';
import { secondsOf } from '../config/schema/values.js';
import { atLeast, deniedTemplateFunctions, hasVaultTokens, nomadHas } from '../config/version.js';
import { allAccess } from './access.js';
import { DATABASE_KILL_TIMEOUT } from './jobs/database.js';
import { isPrivileged } from './jobs/worker.js';
import { runsOnHost } from './jobs/worker-settings.js';
import { type GeneratedFile, renderHcl, renderText } from './render.js';

export const maxKillTimeout = ({ workers }: Config): string =>
  workers
    .map((pool) => pool.drain_timeout)
    .reduce((longest, next) => (secondsOf(next) > secondsOf(longest) ? next : longest), DATABASE_KILL_TIMEOUT);

/** A worker's identity is signed anew at half its life, so it is still valid at the end of this wait. */
const patientLogin = ({ vault }: Config) =>
  renderText(workerEnvironment, { seconds: Math.floor(secondsOf(vault.token_period) / 2) });

/** Which of the settings in agent/ this config asks for. */
export function agentNeeds(config: Config) {
  const { nomad, vault, web, database, backup, workers } = config;
  const dockerPools = workers.filter(({ driver }) => driver === 'docker');
  const tasks = [web, ...(database.external ? [] : [database]), ...(backup.schedule ? [backup] : []), ...workers];
  return {
    docker: dockerPools.length > 0,
    privileged: dockerPools.some(isPrivileged),
    houdini: !dockerPools.every(isPrivileged),
    podman: tasks.some(({ driver }) => driver === 'podman'),
    rawExec: workers.some(runsOnHost),
    // 1.6.10 keeps the list too, but nomad.version is only the oldest of the cluster's versions.
    denylist: !atLeast(nomad.version, '1.7.7') && deniedTemplateFunctions(nomad.version),
    // Before 1.7.3, a server with neither this nor a Vault token does not start.
    defaultIdentity: Boolean(vault.node_claim) || (vault.identity && !atLeast(nomad.version, '1.7.3')),
    consulIdentities: nomad.services === 'consul' && nomadHas(nomad.version, 'consulBlockForTemplates'),
  };
}

export function agentFiles(config: Config): GeneratedFile[] {
  const { vault, database, backup } = config;
  const needs = agentNeeds(config);
  const vaultCa = vault.ca_cert && '/etc/nomad.d/vault-ca.pem';
  const view = {
    ...needs,
    vault,
    vaultCa,
    maxKillTimeout: maxKillTimeout(config),
    consul: config.nomad.services === 'consul',
    tokensPossible: hasVaultTokens(config.nomad.version),
    policies: allAccess(config).map(({ name }) => name),
  };
  const volumeView = (volume: string) => ({ volume, path: `/srv/nomad/${volume}` });
  return [
    { path: 'agent/server.hcl', content: renderHcl(server, view) },
    { path: 'agent/client.hcl', content: renderHcl(client, view) },
    ...(needs.consulIdentities ? [{ path: 'agent/consul-server.hcl', content: renderHcl(consulServer, {}) }] : []),
    ...(vault.identity ? [{ path: 'agent/worker-client.env', content: patientLogin(config) }] : []),
    ...(database.external || database.volume_type === 'csi'
      ? []
      : [{ path: 'agent/database-client.hcl', content: renderHcl(databaseClient, volumeView(database.volume)) }]),
    ...config.workers.flatMap(({ name, work_volume }) =>
      work_volume
        ? {
            path: `agent/worker-${name}-client.hcl`,
            content: renderHcl(poolClient, { pool: name, ...volumeView(work_volume) }),
          }
        : [],
    ),
    ...(vault.ca_cert ? [{ path: 'agent/vault-ca.pem', content: `${vault.ca_cert.trimEnd()}\n` }] : []),
    ...(backup.schedule && backup.volume_type === 'host'
      ? [{ path: 'agent/backup-client.hcl', content: renderHcl(backupClient, volumeView(backup.volume)) }]
      : []),
  ];
}
