import { statusOf } from '../clients/connection.js';
import { type Nomad, type NomadConnection, nomadConnection } from '../clients/nomad.js';
import { directConnection } from '../clients/nomad-node.js';
import type { Allocation } from '../clients/nomad-types.js';
import type { Database, DatabaseAddress } from '../clients/postgres/connection.js';
import type { ServerTask } from '../clients/postgres/tunnel.js';
import { execFault } from '../clients/task-process.js';
import { namesOf } from '../model/names.js';
import { DeployError } from '../support/errors.js';
import type { Install } from './install.js';

const SERVER = { task: 'postgres', port: 5432, socketDirectory: '/var/run/postgresql' };

interface Way {
  readonly task: ServerTask;
  readonly fault: Error | undefined;
}

/** What one command has learnt of exec: that it works in an allocation, or is denied. Other faults may pass. */
const tried = new WeakMap<Nomad, Way>();

/** The node's own agent comes first, as for `nomad alloc exec`: a server would have to pass on every message. */
async function findWay({ nomad, env }: Install, { ID, NodeID }: Allocation): Promise<Way> {
  async function wayBy(connection: NomadConnection): Promise<Way> {
    const task = { connection, namespace: nomad.namespace, allocation: ID, ...SERVER };
    return { task, fault: await execFault(task) };
  }
  const usual = nomadConnection(env);
  const direct = await directConnection(nomad, usual, NodeID);
  const shortcut = direct && (await wayBy(direct));
  return shortcut && !shortcut.fault ? shortcut : wayBy(usual);
}

async function throughNomad(install: Install, allocation: Allocation): Promise<Partial<DatabaseAddress>> {
  const known = tried.get(install.nomad);
  const { task, fault } = known?.task.allocation === allocation.ID ? known : await findWay(install, allocation);
  if (!fault || statusOf(fault) === 403) tried.set(install.nomad, { task, fault });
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
      ...(await throughNomad(install, running)),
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
