import type { Database, DatabaseAddress } from '../clients/postgres/connection.js';
import { namesOf } from '../model/names.js';
import { DeployError } from '../support/errors.js';
import type { Install } from './install.js';

async function addressOf({ config, nomad }: Install): Promise<DatabaseAddress> {
  const { external } = config.database;
  if (external) return { host: external.host, port: external.port, sslmode: external.sslmode, ca: external.ca_cert };
  const job = namesOf(config).db;
  const running = (await nomad.allocations(job)).filter(
    ({ ClientStatus, DesiredStatus }) => ClientStatus === 'running' && DesiredStatus === 'run',
  );
  const [endpoint] = await nomad.endpoints(running, 'db');
  if (endpoint) return { host: endpoint.host, port: endpoint.port, sslmode: 'disable' };
  throw new DeployError('database-unreachable', `the job ${job} is not running`, {
    next: 'Run `deploy-ci apply` to start it.',
  });
}

/** The install's database, managed or external, as Concourse's own user. */
export async function databaseOf(install: Install): Promise<Database> {
  const { user, password, database } = await install.store.require('db', 'user', 'password', 'database');
  return { ...(await addressOf(install)), user, password, database };
}
