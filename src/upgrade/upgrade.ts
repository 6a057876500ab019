import { rmSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { checkRecipients, newIdentity, recipientOf } from '../backup/archive/age.js';
import { openArchive } from '../backup/archive/read.js';
import { removeDrafts } from '../backup/archive/write.js';
import { takeBackup } from '../backup/backup.js';
import { dumperOf } from '../backup/programs.js';
import { Server } from '../backup/server.js';
import { Services } from '../backup/services.js';
import { withDatabase } from '../clients/postgres/connection.js';
import { schemaNumber } from '../clients/postgres/inspect.js';
import { findProgram } from '../clients/postgres/programs.js';
import { taggedVersion } from '../config/image-tags.js';
import { databaseOf } from '../install/database.js';
import type { Install } from '../install/install.js';
import { wantedRelease } from '../install/web.js';
import { resumeWeb } from '../lifecycle/web.js';
import { namesOf } from '../model/names.js';
import type { Release } from '../model/releases.js';
import { mayHaveSchema, mayMigrate, releaseMayMigrate, schemaOf } from '../model/releases.js';
import { type UpgradeRecord, upgradeRecord } from '../operation/records.js';
import { stage } from '../operation/runner.js';
import { refusalFor, unfinishedUpgrade } from '../operation/unfinished.js';
import { DeployError, messageOf } from '../support/errors.js';
import { BuildGate } from './build-gate.js';
import { checkDatabase, refusedPipelines, refuseKeyChange } from './checks.js';
import { newBackupPath, type Upgrade, type UpgradeOptions } from './options.js';
import { planPostgresUpgrade } from './postgres/plan.js';

async function checkPipelines(install: Install, from: string, { ignorePipelines }: UpgradeOptions) {
  const { config, nomad } = install;
  if ((await nomad.job(namesOf(config).web))?.Stop) {
    if (ignorePipelines) return [];
    throw new DeployError('web-stopped', 'web is stopped, so the stored pipelines cannot be checked', {
      hint: `First run \`deploy-ci apply\` with concourse.version set to ${from}, or add --ignore-pipelines.`,
    });
  }
  const refused = await refusedPipelines(install);
  if (refused.length === 0 || ignorePipelines) return refused;
  throw new DeployError(
    'pipelines-refused',
    `Concourse ${config.concourse.version} would refuse these stored pipelines:\n  ${refused.join('\n  ')}`,
    { hint: 'Fix or archive these pipelines, or add --ignore-pipelines.' },
  );
}

async function requireSchema(install: Install): Promise<void> {
  const { version } = install.config.concourse;
  const schema = await withDatabase(await databaseOf(install), schemaNumber);
  if (!mayHaveSchema(version, schema))
    throw new DeployError(
      'wrong-schema',
      `the database has schema ${schema}, but Concourse ${version} has ${schemaOf(version)}`,
    );
  install.progress(`the schema is ${schema}`);
}

/** The checks depend on the version, so they would run for the wrong Concourse. */
function refuseMislabelled({ version, image }: Release): void {
  const tagged = taggedVersion(image);
  if (!tagged || tagged.startsWith(`${version}.`) || !mayMigrate(version, tagged)) return;
  throw new DeployError(
    'wrong-version',
    `the image ${image} is Concourse ${tagged} by its tag, but concourse.version is ${version}`,
    {
      hint: 'Set concourse.image and concourse.version to the same version.',
    },
  );
}

/** Changes nothing. Returns undefined if the config's versions of Postgres and Concourse already run. */
export async function planUpgrade(install: Install, options: UpgradeOptions): Promise<Upgrade | undefined> {
  const { config, store, progress } = install;
  const record = await upgradeRecord(store);
  const move = await planPostgresUpgrade(install, record, options);
  if (move) return move;
  const wanted = wantedRelease(config);
  const to = wanted.version;
  const services = new Services(install);
  const running = await services.runningRelease();
  if (!running) {
    throw new DeployError('not-deployed', `Nomad has no job ${namesOf(config).web} that says which version it runs`, {
      hint: 'Run `deploy-ci apply` with the version that the database has, then upgrade.',
    });
  }
  const earlier = record.value;
  const unfinished = earlier?.state === 'started' && earlier.kind !== 'postgres' ? earlier : undefined;
  // Once web's job names the new version the database may have changed, and the backup must never be taken again.
  const migrating = unfinished && !isDeepStrictEqual(running, unfinished.from) ? unfinished : undefined;
  const isDeployed = running.version === to && !releaseMayMigrate(running, wanted);
  if (unfinished && (migrating ? unfinished.to !== to : isDeployed))
    throw refusalFor(store, unfinishedUpgrade(unfinished));
  if (!migrating && isDeployed) return undefined;
  refuseMislabelled(wanted);

  const from = migrating?.from ?? running;
  const server = await Server.reach(await databaseOf(install));
  const stem = `${config.name}-before-${to}`;
  const warnings: string[] = [];
  let planned: UpgradeRecord;
  if (migrating) {
    await withDatabase(server.live, (client) => refuseKeyChange(install, client, migrating.encryption_key_sha256));
    planned = migrating;
  } else {
    const encryption_key_sha256 = await checkDatabase(install, server.live, from.version);
    const pgDump = await findProgram('pg_dump', server.live, options.env, server.version);
    await findProgram('pg_restore', server.live, options.env, pgDump.version);
    if (config.backup.recipients.length > 0) checkRecipients(config.backup.recipients);
    // An earlier run checked them, and may have stopped the web that returns them.
    if (unfinished?.to !== to) warnings.push(...(await checkPipelines(install, from.version, options)));
    const again = options.backup && resolve(options.backup) === unfinished?.backup;
    const backup = again ? unfinished.backup : newBackupPath(options.backup ?? '.', stem);
    planned = { state: 'started', from, to, backup, identity: await newIdentity(), encryption_key_sha256 };
  }
  const changes = await services.pendingChanges();
  const gate = new BuildGate(install, server.live, { from: from.version, to });

  async function backUp() {
    await gate.open();
    const { backup, identity } = planned;
    // The backup of an interrupted run is useless: nothing was migrated, and its key has just been replaced.
    if (unfinished?.backup === backup) rmSync(backup, { force: true });
    removeDrafts(dirname(backup), (name) => name.startsWith(`${stem}-`));
    const dumper = dumperOf(server.live, options.env, config.backup.compression);
    const source = { install: config.name, store, database: server.live, dumper, progress };
    const recipients = [await recipientOf(identity), ...config.backup.recipients];
    await takeBackup({ ...source, concourseVersion: () => from.version }, backup, recipients);
    await openArchive(backup, [identity]);
    await withDatabase(server.live, (client) => refuseKeyChange(install, client, planned.encryption_key_sha256));
    await gate.close();
  }

  /** A failure before the migration leaves things as they were. */
  const undoable = (action: () => Promise<unknown>) => async () => {
    if (migrating) return;
    await action().catch(async (error) => {
      await gate.open().catch((fault) => progress(`builds may stay pending: ${messageOf(fault)}`));
      await resumeWeb(install);
      await (earlier && !unfinished ? record.write(earlier) : record.erase());
      progress(`nothing was migrated, so web starts again on ${from.version}`);
      throw error;
    });
  };

  return {
    product: 'Concourse',
    from: from.version,
    to,
    backup: planned.backup,
    summary: [
      `This ${migrating ? 'continues the upgrade of' : 'upgrades'} "${config.name}" from Concourse ${from.version} to ${to}.`,
      `Web is down during the backup to ${planned.backup} and the migration.`,
      'Each worker is then replaced once its builds have finished.',
      ...gate.notices,
    ],
    warnings,
    changes,
    unfinished: unfinishedUpgrade({ to }),
    stages: [
      stage('record the upgrade in Vault', async () => {
        if (!migrating) await record.write(planned);
      }),
      stage(
        'stop web',
        undoable(async () => {
          await gate.drain();
          await services.stopWeb();
          await server.requireNoWeb();
        }),
      ),
      stage('take a backup, and check it', undoable(backUp)),
      stage(`start web on ${to}, which migrates the database`, () => services.startWeb()),
      stage('check the schema', () => requireSchema(install)),
      stage('replace the workers', async () => {
        await services.startWorkers();
        await gate.open();
        await services.requireEveryWorker();
      }),
      stage('mark the upgrade as done', () => record.write({ ...planned, state: 'done' })),
    ],
    wayOn: () =>
      record.value?.state === 'started'
        ? `Run this command again to continue, or run \`deploy-ci upgrade --rollback\` to go back to ${from.version}.${gate.isNeeded ? ' Until then, new builds may stay pending.' : ''}`
        : undefined,
  };
}
