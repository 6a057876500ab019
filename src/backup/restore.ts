import { randomBytes } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import type { Environment } from '../clients/connection.js';
import { orDenied } from '../clients/connection.js';
import { findProgram } from '../clients/postgres/programs.js';
import { postgresMajorOf } from '../config/image-tags.js';
import { planKvMount } from '../deploy/mounts.js';
import { databaseOf } from '../install/database.js';
import { recordInVault } from '../install/identity.js';
import type { Install } from '../install/install.js';
import { imageOf, withRelease } from '../install/web.js';
import { canServe, mayMigrate } from '../model/releases.js';
import { performAll } from '../operation/change.js';
import { restoreRecord, upgradeRecord } from '../operation/records.js';
import { type Operation, stage } from '../operation/runner.js';
import { refusalFor, unfinishedRestore, unfinishedUpgrade } from '../operation/unfinished.js';
import { attempt } from '../support/async.js';
import { asDeployError, DeployError } from '../support/errors.js';
import { listed } from '../support/listed.js';
import { onlyText } from '../support/objects.js';
import { DUMP } from './archive/format.js';
import type { Archive } from './archive/read.js';
import { checkOrigin } from './origin.js';
import { Replacement } from './replacement.js';
import { addMissing, compareSecrets, ownSecrets, setEncryptionKey, teamVars } from './restore-secrets.js';
import { Services } from './services.js';

export interface RestoreOptions {
  /** For finding pg_restore. */
  readonly env: Environment;
  readonly keepOld?: boolean | undefined;
  readonly paused?: boolean | undefined;
  readonly fromOtherInstall?: boolean | undefined;
  /** The target's ID as Nomad has it, in case Vault has lost it. */
  readonly installId?: string | undefined;
  readonly services?: Services;
}

const PATHS_SHOWN = 10;

export function refuseNewerSchema({ config: { concourse } }: Install, { path, manifest }: Archive): void {
  if (canServe(concourse.version, manifest.schema, manifest.concourse_version)) return;
  throw new DeployError(
    'schema-newer',
    `${path} is from Concourse ${manifest.concourse_version}, and its schema ${manifest.schema} is too new for ${concourse.version}`,
    { hint: `Set concourse.version to ${manifest.concourse_version} or later.` },
  );
}

async function describe({ config, store }: Install, archive: Archive, mounted: boolean, paused: boolean | undefined) {
  const { manifest, secrets } = archive;
  const { version } = config.concourse;
  const { missing, different } = await compareSecrets(store, { ...ownSecrets(secrets), ...teamVars(secrets) }, mounted);
  const key = mounted ? (await store.read('web')).fields?.encryption_key : undefined;
  return {
    summary: onlyText(
      `This replaces the database of "${config.name}" with the backup of ${manifest.created} (Concourse ${manifest.concourse_version}).`,
      'Running builds are lost, and so are all builds, pins and pipeline changes since the backup. Everyone is signed out.',
      paused && 'Every pipeline will be paused.',
      key !== undefined &&
        key !== archive.encryptionKey &&
        'The encryption key is replaced with the key in the backup.',
      missing.length > 0 && `These missing secrets are restored: ${listed(missing, PATHS_SHOWN)}.`,
      different.length > 0 &&
        `These secrets differ from the backup, and otherwise keep their current values: ${listed(different, PATHS_SHOWN)}.`,
    ),
    warnings: onlyText(
      mayMigrate(manifest.concourse_version, version) && `Concourse ${version} will migrate the restored database.`,
    ),
  };
}

/** A restore replaces the database that an unfinished upgrade was working on, so that upgrade is over. */
async function closeUpgrade({ store }: Install, version: string): Promise<void> {
  const upgrade = await upgradeRecord(store);
  if (upgrade.value?.state === 'started' && upgrade.value.kind !== 'postgres')
    await upgrade.write({ ...upgrade.value, state: upgrade.value.to === version ? 'done' : 'rolled-back' });
}

/** A managed database that does not run yet cannot be asked, so its image's tag stands for its own pg_restore. */
async function requirePgRestore(install: Install, env: Environment, needed: number): Promise<void> {
  const { database } = install.config;
  const running = database.external ? {} : (await attempt(databaseOf(install))).value;
  if (running || Number(postgresMajorOf(imageOf(database.image, database))) < needed)
    await findProgram('pg_restore', running ?? {}, env, needed);
}

/** Changes nothing. The new database is filled and checked while web still serves the old one. */
export async function planRestore(install: Install, archive: Archive, options: RestoreOptions): Promise<Operation> {
  const { config, store, progress } = install;
  const { env, services = new Services(install) } = options;
  const { value: upgrade } = await upgradeRecord(store);
  // Its job may be renaming the data's directories.
  if (upgrade?.kind === 'postgres' && upgrade.state === 'started') throw refusalFor(store, unfinishedUpgrade(upgrade));
  await requirePgRestore(install, env, archive.manifest.pg_dump_version);
  const mount = await planKvMount(install);
  const record = await restoreRecord(store);
  const database_sha256 = archive.manifest.sha256[DUMP];
  if (record.value && record.value.database_sha256 !== database_sha256)
    throw refusalFor(store, unfinishedRestore(record.value));

  const flags = { keep_old: options.keepOld || record.value?.keep_old, paused: options.paused || record.value?.paused };
  const { keep_old: keepOld, paused } = flags;
  const allowed = options.fromOtherInstall || record.value !== undefined;
  const origin = await checkOrigin(install, archive, { allowed, paused, knownId: options.installId });
  const id = record.value?.id ?? randomBytes(4).toString('hex');
  let databases: Replacement;

  async function fill() {
    if (record.value && (record.value.keep_old !== keepOld || record.value.paused !== paused))
      await record.write({ ...record.value, ...flags });
    if (await databases.isFilled()) return;
    if (!record.value) {
      const { encryption_key: previous_key } = await store.require('web', 'encryption_key');
      const previous_release = await services.runningRelease();
      await record.write({ id, archive: archive.path, database_sha256, previous_key, previous_release, ...flags });
    }
    await databases.fill(archive, env, progress).catch(async (error) => {
      // If the server is unreachable too, the record stays, and the next run cleans up.
      await databases.server.drop(databases.fresh).then(
        () => record.erase(),
        () => {},
      );
      throw error;
    });
  }

  const stages = [
    stage("put back the install's missing secrets", async () => {
      await performAll(mount, progress);
      await orDenied(recordInVault(install, options.installId, true));
      await origin.remember();
      await addMissing(store, ownSecrets(archive.secrets));
    }),
    stage('reach the database server', async () => {
      databases = new Replacement(await services.startDatabase(), id);
    }),
    stage('load the backup into a new database', fill),
    stage('stop web', async () => {
      if (await databases.isLive()) return;
      await services.stopWeb();
      await databases.server.requireNoWeb();
    }),
    stage('put the new database in place', async () => {
      if (paused) await databases.pausePipelines();
      if (!(await databases.isLive())) await databases.server.swap(databases.fresh, databases.old);
    }),
    stage("set its encryption key, and put back teams' missing vars", async () => {
      await setEncryptionKey(store, archive.encryptionKey);
      await addMissing(store, teamVars(archive.secrets));
    }),
    stage('start web, and check that it reads the data', () => services.startWeb()),
    stage('wait for the workers', () => services.startWorkers()),
    stage(`${keepOld ? 'keep' : 'drop'} the old database`, async () => {
      if (!keepOld) await databases.server.drop(databases.old);
      else if ((await databases.server.commentOn(databases.old)) !== undefined)
        progress(`the old database is ${databases.old}`);
    }),
    stage('mark the restore as done', async () => {
      await closeUpgrade(install, config.concourse.version);
      await record.erase();
    }),
  ];
  const { summary, warnings } = await describe(install, archive, mount.length === 0, paused);
  return {
    summary,
    warnings: [...origin.warnings, ...warnings],
    changes: await services.pendingChanges(),
    unfinished: unfinishedRestore({ archive: archive.path }),
    stages,
    wayOn: () =>
      record.value &&
      'The old database is kept. Run this command again to continue, or run `deploy-ci restore --abort` to go back.',
  };
}

/** Undoes an unfinished restore: the previous database, key and version are put back. */
export async function planAbort(install: Install, standIn?: Services): Promise<Operation> {
  const { store } = install;
  const record = await restoreRecord(store);
  if (!record.value) throw new DeployError('nothing-to-abort', 'there is no unfinished restore to abort');
  const { id, archive, previous_key, previous_release } = record.value;
  const services = standIn ?? new Services(previous_release ? withRelease(install, previous_release) : install);
  let databases: Replacement;

  async function putBack() {
    if (!(await databases.isLive())) return;
    if ((await databases.server.commentOn(databases.old)) === undefined) {
      throw new DeployError('nothing-to-abort', 'there is no old database to go back to', {
        hint: `Restore ${archive} again to finish.`,
      });
    }
    await services.stopWeb();
    await databases.server.requireNoWeb();
    await databases.server.swap(databases.old, databases.fresh);
  }

  /** Once web's job is the old one again, `apply` can do the rest, and must not be blocked. */
  const orLeftToApply = (action: () => Promise<unknown>) => () =>
    action().catch(async (error) => {
      if (!isDeepStrictEqual(await services.runningRelease(), previous_release)) throw error;
      await record.erase();
      throw asDeployError(error).withNext(
        'The old database and its key are back. Fix the error above, then run `deploy-ci apply`.',
      );
    });

  return {
    summary: [`This undoes the unfinished restore of ${archive}, and drops the database that it created.`],
    warnings: [],
    changes: await services.pendingChanges(),
    stages: [
      stage('reach the database server', async () => {
        databases = new Replacement(await services.startDatabase(), id);
      }),
      stage('put the old database back', putBack),
      stage('set its encryption key', () => setEncryptionKey(store, previous_key)),
      stage('drop the new database', () => databases.server.drop(databases.fresh)),
      ...(previous_release
        ? [
            stage(
              'start web',
              orLeftToApply(() => services.startWeb()),
            ),
            stage(
              'wait for the workers',
              orLeftToApply(() => services.startWorkers()),
            ),
          ]
        : []),
      stage('mark the restore as undone', () => record.erase()),
    ],
    wayOn: () => undefined,
  };
}
