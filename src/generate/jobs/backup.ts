import jobTemplate from '../../../jobs/backup.nomad.hcl.hbs';
import dumpScript from '../../../jobs/scripts/dump.sh';
import type { Config } from '../../config/resolve.js';
import { atLeast } from '../../config/version.js';
import { namesOf } from '../../model/names.js';
import { backupAccess, backupDumpAccess } from '../access.js';
import { Interpolated, inertJson } from '../escape.js';
import { renderHcl } from '../render.js';
import { databaseAddress, plainFile } from './template.js';
import { caFile, inTaskDir, jobView, taskView } from './view.js';
import { volumeView } from './volume.js';

const DIRECTORY = '/backups';
const DUMP_DIR = new Interpolated('${NOMAD_ALLOC_DIR}/tmp/exchange');

export const dumpArguments = (compression: number) => ['--format=custom', `--compress=${compression}`, '--no-password'];

/** All that `deploy-ci backup --task` needs of the config. */
const taskSettings = ({ name, vault, backup, concourse, database: { external } }: Config) => ({
  install: name,
  mount: vault.mount,
  prefix: vault.prefix,
  concourseVersion: concourse.version,
  recipients: backup.recipients,
  keep: backup.keep,
  directory: DIRECTORY,
  sslmode: external?.sslmode ?? 'disable',
  ca: external?.ca_cert,
});

export type BackupTaskSettings = ReturnType<typeof taskSettings>;

function dumpTask(config: Config) {
  const { backup, database } = config;
  const sslmode = database.external?.sslmode ?? 'disable';
  const ca = caFile('database-ca.pem', database.external?.ca_cert);
  return taskView(config, {
    access: backupDumpAccess(config),
    driver: backup.driver,
    resources: backup.resources,
    driverConfig: {
      image: database.image,
      entrypoint: ['bash', inTaskDir('start.sh')],
      args: dumpArguments(backup.compression),
      network_mode: 'host',
      ...backup.config,
    },
    env: {
      DUMP_DIR,
      PGAPPNAME: 'deploy-ci',
      PGSSLMODE: sslmode,
      PGSSLROOTCERT: ca.path ?? (sslmode.startsWith('verify') ? '/etc/ssl/certs/ca-certificates.crt' : undefined),
    },
    templates: [
      databaseAddress(config, { why: 'The address of the database.', settings: { change_mode: 'noop' } }),
      ...ca.templates,
      plainFile('start.sh', '', dumpScript),
    ],
  });
}

function archiveTask(config: Config) {
  const { backup, vault } = config;
  const ca = caFile('vault-ca.pem', vault.ca_cert);
  return taskView(config, {
    access: backupAccess(config),
    holdsToken: true,
    driver: backup.driver,
    resources: backup.resources,
    driverConfig: {
      image: config.image,
      args: ['backup', '--task', inTaskDir('backup.json')],
      network_mode: 'host',
      ...backup.config,
    },
    env: { DUMP_DIR, VAULT_ADDR: vault.address, VAULT_NAMESPACE: vault.namespace, VAULT_CACERT: ca.path },
    templates: [...ca.templates, plainFile('backup.json', '', inertJson(taskSettings(config)))],
  });
}

export function backupJob(config: Config): string {
  const { backup } = config;
  return renderHcl(jobTemplate, {
    ...jobView(config, namesOf(config).backup, backup),
    schedule: backup.schedule,
    hasCrons: atLeast(config.nomad.version, '1.6.2'),
    keep: backup.keep,
    volume: volumeView('backups', backup),
    directory: DIRECTORY,
    dump: dumpTask(config),
    archive: archiveTask(config),
  });
}
