import jobTemplate from '../../../jobs/db.nomad.hcl.hbs';
import startScript from '../../../jobs/scripts/db.sh';
import wipeTemplate from '../../../jobs/wipe-database.nomad.hcl.hbs';
import type { Config } from '../../config/resolve.js';
import { namesOf } from '../../model/names.js';
import { databaseAccess } from '../access.js';
import { renderHcl } from '../render.js';
import { plainFile } from './template.js';
import { driverView, inTaskDir, jobView, taskView } from './view.js';
import { connectionsPerWeb } from './web-settings.js';

export const DATABASE_KILL_TIMEOUT = '2m';
export const DATA_MOUNT = '/volume';
export const DATA_DIRECTORY = `${DATA_MOUNT}/pgdata`;

/** Web's pools, and room for its listeners, a rolling update and people. */
const maxConnections = (config: Config) => (connectionsPerWeb(config) + 28) * (config.web.count + 1);

const clientRules = ({ database }: Config) =>
  [
    'local all all trust',
    ...['samenet', ...database.allowed_networks].map((network) => `host all +network_clients ${network} scram-sha-256`),
  ].join('\n');

export function databaseJob(config: Config): string {
  const { database } = config;
  return renderHcl(jobTemplate, {
    ...jobView(config, namesOf(config).db, database),
    volume: database.volume,
    mountPoint: DATA_MOUNT,
    killTimeout: DATABASE_KILL_TIMEOUT,
    postgres: taskView(config, {
      access: databaseAccess(config),
      driver: database.driver,
      resources: database.resources,
      driverConfig: {
        image: database.image,
        entrypoint: ['bash', inTaskDir('start.sh')],
        args: ['-c', `max_connections=${maxConnections(config)}`],
        ports: ['db'],
        ...database.config,
      },
      // The image would otherwise make a database named after the superuser.
      env: { PGDATA: DATA_DIRECTORY, POSTGRES_DB: 'postgres' },
      templates: [
        plainFile(
          'pg_hba.conf',
          "Only Concourse's user comes in over the network, never the superuser.",
          clientRules(config),
        ),
        plainFile('start.sh', '', startScript),
      ],
    }),
  });
}

export function wipeDatabaseJob(config: Config): string {
  const { database } = config;
  return renderHcl(wipeTemplate, {
    ...jobView(config, `${namesOf(config).db}-wipe`, database),
    volume: database.volume,
    mountPoint: DATA_MOUNT,
    driver: database.driver,
    driverConfig: driverView(database.driver, {
      image: database.image,
      ...database.config,
      entrypoint: ['rm'],
      args: ['-rf', DATA_DIRECTORY],
    }),
  });
}
