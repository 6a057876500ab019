import { statusOf } from '../clients/connection.js';
import { type Nomad, nomadConnection } from '../clients/nomad.js';
import type { Database, DatabaseAddress } from '../clients/postgres/connection.js';
import type { ServerTask } from '../clients/postgres/tunnel.js';
import { execFault } from '../clients/task-process.js';
import { namesOf } from '../model/names.js';
import { DeployError } from '../support/errors.js';
import type { Install } from './install.js';

/** What one command has learnt of exec: that it works in an allocation, or is denied. Other faults may pass. */
const tried = new WeakMap<Nomad, { allocation: string; fault: Error | undefined }>();

async function throughNomad({ nomad, env }: Install, allocation: string): Promise<Partial<DatabaseAddress>> {
  const task: ServerTask = {
    connection: nomadConnection(env),
    namespace: nomad.namespace,
    allocation,
    task: 'postgres',
    port: 5432,
    socketDirectory: '/var/run/postgresql',
  };
  const known = tried.get(nomad);
  const fault = known?.allocation === allocation ? known.fault : await execFault(task);
  if (!fault || statusOf(fault) === 403) tried.set(nomad, { allocation, fault });
  return fault ? { execFault: fault.message } : { task };
}

async function addressOf(install: Install): Promise<DatabaseAddress> {
  const { config, nomad } = install;
  const { external } = config.database;
  if (external) return { host: external.host, port: external.port, sslmode: external.sslmode, ca: external.ca_cert };
  const job = namesOf(config).db;
  const running = (await nomad.allocations(job)).find(
    ({ ClientStatus, DesiredStatus }) => ClientStatus === 'running' && DesiredStatus === 'run',
  );
  const [endpoint] = running ? await nomad.endpoints([running], 'db') : [];
  if (running && endpoint)
    return {
      host: endpoint.host,
      port: endpoint.port,
      sslmode: 'disable',
      ...(await throughNomad(install, running.ID)),
    };
  throw new DeployError('database-unreachable', `the job ${job} is not running`, {
    next: 'Run `deploy-ci apply` to start it.',
  });
}

/** The install's database as Concourse's own user. The managed one is reached through Nomad's exec where that works. */
export async function databaseOf(install: Install): Promise<Database> {
  const { user, password, database } = await install.store.require('db', 'user', 'password', 'database');
  return { ...(await addressOf(install)), user, password, database };
}
