import { accessSync, constants, rmSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import type { Environment } from '../clients/connection.js';
import { checkRecipients, newIdentity, recipientOf } from '../database/archive/age.js';
import { openArchive } from '../database/archive/read.js';
import { refuseExisting, removeDrafts } from '../database/archive/write.js';
import { archivePath, takeBackup } from '../database/backup.js';
import { databaseOf, withDatabase } from '../database/connection.js';
import { schemaNumber } from '../database/inspect.js';
import { type Procedure, stage } from '../database/procedure.js';
import { localDumper, programVersion } from '../database/programs.js';
import {
  refuseUnfinishedRotation,
  restoreRecord,
  type UpgradeRecord,
  unfinishedRestore,
  upgradeRecord,
} from '../database/records.js';
import { schemaOf } from '../database/releases.js';
import { Server } from '../database/server.js';
import { Services } from '../database/services.js';
import { namesOf } from '../generate/names.js';
import { DeployError, messageOf } from '../support/errors.js';
import type { Deployment } from './deployment.js';
import { checkDatabase, refusedPipelines, refuseKeyChange } from './upgrade-checks.js';

export interface UpgradeOptions {
  /** For finding pg_dump and pg_restore. */
  readonly env: Environment;
  /** The backup's file or directory. */
  readonly backup?: string | undefined;
  readonly ignorePipelines?: boolean | undefined;
}

export interface Upgrade extends Procedure {
  readonly from: string;
  readonly to: string;
  readonly backup: string;
}

async function checkPipelines(deployment: Deployment, from: string, { ignorePipelines }: UpgradeOptions) {
  const { config, nomad } = deployment;
  if ((await nomad.job(namesOf(config).web))?.Stop) {
    if (ignorePipelines) return [];
    throw new DeployError('web-stopped', 'web is stopped, so the stored pipelines cannot be checked', {
      hint: `Run \`deploy-ci apply\` with concourse.version at ${from} first, or add --ignore-pipelines.`,
    });
  }
  const refused = await refusedPipelines(deployment);
  if (refused.length === 0 || ignorePipelines) return refused;
  throw new DeployError(
    'pipelines-refused',
    `Concourse ${config.concourse.version} would refuse these stored pipelines:\n  ${refused.join('\n  ')}`,
    { hint: 'Mend or archive them, or add --ignore-pipelines.' },
  );
}

function newBackupPath(place: string, stem: string): string {
  const path = resolve(archivePath(place, stem));
  refuseExisting(path);
  try {
    accessSync(dirname(path), constants.W_OK);
  } catch (error) {
    throw new DeployError('file-unwritable', `cannot write ${path}: ${messageOf(error)}`);
  }
  return path;
}

async function requireSchema(deployment: Deployment): Promise<void> {
  const { version } = deployment.config.concourse;
  const schema = await withDatabase(await databaseOf(deployment), schemaNumber);
  if (schema !== (schemaOf(version) ?? schema))
    throw new DeployError('wrong-schema', `the schema is ${schema}, and Concourse ${version} has ${schemaOf(version)}`);
  deployment.progress(`the schema is ${schema}`);
}

/** Changes nothing. Gives nothing if the config's version runs already. */
export async function planUpgrade(deployment: Deployment, options: UpgradeOptions): Promise<Upgrade | undefined> {
  const { config, store, progress } = deployment;
  const to = config.concourse.version;
  const services = new Services(deployment);
  const running = await services.runningRelease();
  if (!running) {
    throw new DeployError('not-deployed', `Nomad has no job ${namesOf(config).web} that says which version it runs`, {
      hint: 'Run `deploy-ci apply` with the version that the database has, then upgrade.',
    });
  }
  const restore = (await restoreRecord(store)).value;
  if (restore) throw unfinishedRestore(restore);
  await refuseUnfinishedRotation(store);
  const record = await upgradeRecord(store);
  const earlier = record.value;
  const unfinished = earlier?.state === 'started' ? earlier : undefined;
  // Once web's job names the new version the database may have changed, and the backup must never be taken again.
  const migrating = unfinished?.to === running.version ? unfinished : undefined;
  if (unfinished && unfinished.to !== to && (migrating || running.version === to)) {
    throw new DeployError('upgrade-unfinished', `the upgrade to ${unfinished.to} is not finished`, {
      hint: `Finish it with concourse.version at ${unfinished.to}, or run \`deploy-ci upgrade --rollback\`.`,
    });
  }
  if (!migrating && running.version === to) return undefined;

  const from = migrating?.from ?? running;
  const server = await Server.reach(await databaseOf(deployment));
  const stem = `${config.name}-before-${to}`;
  const warnings: string[] = [];
  let planned: UpgradeRecord;
  if (migrating) {
    await withDatabase(server.live, (client) => refuseKeyChange(deployment, client, migrating.encryption_key_sha256));
    planned = migrating;
  } else {
    const encryption_key_sha256 = await checkDatabase(deployment, server.live, from.version);
    await programVersion('pg_restore', options.env, await programVersion('pg_dump', options.env, server.version));
    if (config.backup.recipients.length > 0) checkRecipients(config.backup.recipients);
    // An earlier run checked them, and may have stopped the web that gives them.
    if (unfinished?.to !== to) warnings.push(...(await checkPipelines(deployment, from.version, options)));
    const again = options.backup && resolve(options.backup) === unfinished?.backup;
    const backup = again ? unfinished.backup : newBackupPath(options.backup ?? '.', stem);
    planned = { state: 'started', from, to, backup, identity: await newIdentity(), encryption_key_sha256 };
  }
  const jobs = await services.pendingJobs();

  async function backUp() {
    const { backup, identity } = planned;
    // That of an interrupted run is of no use: nothing was migrated, and its key has just been replaced.
    if (unfinished?.backup === backup) rmSync(backup, { force: true });
    removeDrafts(dirname(backup), (name) => name.startsWith(`${stem}-`));
    const dumper = localDumper(server.live, options.env, config.backup.compression);
    const source = { install: config.name, store, database: server.live, dumper, progress };
    const recipients = [await recipientOf(identity), ...config.backup.recipients];
    await takeBackup({ ...source, concourseVersion: () => from.version }, backup, recipients);
    await openArchive(backup, [identity]);
    await withDatabase(server.live, (client) => refuseKeyChange(deployment, client, planned.encryption_key_sha256));
  }

  /** A failure before the migration leaves things as they were. */
  const undoable = (action: () => Promise<unknown>) => async () => {
    if (migrating) return;
    await action().catch(async (error) => {
      await services.resumeWeb();
      await (earlier && !unfinished ? record.write(earlier) : record.erase());
      progress(`nothing was migrated; web starts again on ${from.version}`);
      throw error;
    });
  };

  return {
    from: from.version,
    to,
    backup: planned.backup,
    summary: [
      `This ${migrating ? 'goes on with the upgrade of' : 'upgrades'} "${config.name}" from Concourse ${from.version} to ${to}.`,
      `Web is down during the backup to ${planned.backup} and the migration.`,
      'Each worker is then replaced once its builds have finished.',
      ...(jobs.length > 0 ? [`Jobs that change to match the config: ${jobs.join(', ')}.`] : []),
    ],
    warnings,
    stages: [
      stage('note the upgrade in Vault', async () => {
        await server.lock();
        if (!migrating) await record.write(planned);
      }),
      stage(
        'stop web',
        undoable(async () => {
          await services.stopWeb();
          await server.requireNoWeb();
        }),
      ),
      stage('take a backup, and check it', undoable(backUp)),
      stage(`start web on ${to}, which migrates the database`, () => services.startWeb()),
      stage('check the schema', () => requireSchema(deployment)),
      stage('replace the workers', async () => {
        await services.startWorkers();
        await services.requireEveryWorker();
      }),
      stage('mark the upgrade as done', () => record.write({ ...planned, state: 'done' })),
    ],
    wayOn: () =>
      record.value?.state === 'started'
        ? `Run this again to go on, or \`deploy-ci upgrade --rollback\` to go back to ${from.version}.`
        : undefined,
    close: () => server.unlock(),
  };
}
