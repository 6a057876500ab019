import jobTemplate from '../../../jobs/db.nomad.hcl.hbs';
import startScript from '../../../jobs/scripts/db.sh';
import wipeTemplate from '../../../jobs/wipe-database.nomad.hcl.hbs';
import { postgresArguments, sharedMemoryOf } from '../../config/database-settings.js';
import type { Config } from '../../config/resolve.js';
import { namesOf } from '../../model/names.js';
import { MIB } from '../../support/text-file.js';
import { databaseAccess, volumeTaskAccess } from '../access.js';
import { renderHcl } from '../render.js';
import { plainFile } from './template.js';
import { inTaskDir, jobView, SMALL_TASK, taskView } from './view.js';
import { volumeView } from './volume.js';

export const DATABASE_KILL_TIMEOUT = '2m';
export const DATA_MOUNT = '/volume';
export const DATA_DIRECTORY = `${DATA_MOUNT}/pgdata`;

/** Docker's driver takes bytes, and Podman's a unit. */
function shmSize(config: Config) {
  const megabytes = sharedMemoryOf(config);
  return megabytes && (config.database.driver === 'docker' ? megabytes * MIB : `${megabytes}m`);
}

const clientRules = ({ database }: Config) =>
  [
    'local all all trust',
    ...['samenet', ...database.allowed_networks].map((network) => `host all +network_clients ${network} scram-sha-256`),
  ].join('\n');

export function databaseJob(config: Config): string {
  const { database } = config;
  const args = postgresArguments(config);
  return renderHcl(jobTemplate, {
    ...jobView(config, namesOf(config).db, database),
    volume: volumeView('data', database),
    mountPoint: DATA_MOUNT,
    killTimeout: DATABASE_KILL_TIMEOUT,
    postgres: taskView(config, {
      access: databaseAccess(config),
      driver: database.driver,
      resources: database.resources,
      driverConfig: {
        image: database.image,
        entrypoint: ['bash', inTaskDir('start.sh')],
        args,
        ports: ['db'],
        shm_size: shmSize(config),
        ...database.config,
        // Another entry point gets its arguments as they were written.
        ...(!database.config.entrypoint && { args }),
      },
      // The image would otherwise make a database named after the superuser.
      env: { PGDATA: DATA_DIRECTORY, POSTGRES_DB: 'postgres' },
      templates: [
        plainFile(
          'pg_hba.conf',
          "Only Concourse's user can connect over the network. The superuser cannot.",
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
    volume: volumeView('data', database),
    mountPoint: DATA_MOUNT,
    wipe: taskView(config, {
      access: volumeTaskAccess(config, 'wipe', database.config.image ?? database.image),
      driver: database.driver,
      resources: SMALL_TASK,
      driverConfig: {
        image: database.image,
        ...database.config,
        entrypoint: ['bash'],
        // Also what an upgrade of Postgres has kept beside it.
        args: ['-c', `rm -rf ${DATA_DIRECTORY} ${DATA_DIRECTORY}.{new,old-*,undone-*}`],
      },
      env: {},
    }),
  });
}
