import { randomBytes } from 'node:crypto';
import type { Environment } from '../clients/connection.js';
import { planKvMount } from '../deploy/mounts.js';
import type { Install } from '../install/install.js';
import { withRelease } from '../install/web.js';
import { canServe, mayMigrate } from '../model/releases.js';
import { performAll } from '../operation/change.js';
import { refuseUnfinishedRotation, restoreRecord, unfinishedRestore } from '../operation/records.js';
import { type Operation, stage } from '../operation/runner.js';
import { DeployError } from '../support/errors.js';
import { DUMP } from './archive/format.js';
import type { Archive } from './archive/read.js';
import { programVersion } from './programs.js';
import { Replacement } from './replacement.js';
import { addMissing, compareSecrets, ownSecrets, setEncryptionKey, teamVars } from './restore-secrets.js';
import type { Server } from './server.js';
import { Services } from './services.js';

export interface RestoreOptions {
  /** For finding pg_restore. */
  readonly env: Environment;
  readonly keepOld?: boolean | undefined;
  readonly services?: Services;
}

const listed = (paths: readonly string[]) =>
  paths.slice(0, 10).join(', ') + (paths.length > 10 ? ` and ${paths.length - 10} more` : '');

function refuseNewerSchema({ config: { concourse } }: Install, { path, manifest }: Archive): void {
  if (canServe(concourse.version, manifest.schema, manifest.concourse_version)) return;
  throw new DeployError(
    'schema-newer',
    `${path} is from Concourse ${manifest.concourse_version}, and its schema ${manifest.schema} is too new for ${concourse.version}`,
    { hint: `Set concourse.version to ${manifest.concourse_version} or later.` },
  );
}

async function describe({ config, store }: Install, archive: Archive, mounted: boolean, jobs: readonly string[]) {
  const { manifest, secrets } = archive;
  const { version } = config.concourse;
  const { missing, different } = await compareSecrets(store, { ...ownSecrets(secrets), ...teamVars(secrets) }, mounted);
  const key = mounted ? (await store.read('web')).fields?.encryption_key : undefined;
  const lines = (...all: unknown[]) => all.filter((line) => typeof line === 'string');
  return {
    summary: lines(
      `This replaces the database of "${config.name}" with the backup of ${manifest.created} (Concourse ${manifest.concourse_version}).`,
      'Builds, pins and pipeline changes made since then are lost, and so are running builds.',
      key !== undefined && key !== archive.encryptionKey && "The encryption key becomes the backup's.",
      missing.length > 0 && `Secrets that come back: ${listed(missing)}.`,
      different.length > 0 &&
        `Secrets that differ from the backup, and otherwise stay as they are: ${listed(different)}.`,
      jobs.length > 0 && `Jobs that change to match the config: ${listed(jobs)}.`,
    ),
    warnings: lines(
      manifest.install !== config.name && `The backup is of the install "${manifest.install}".`,
      mayMigrate(manifest.concourse_version, version) && `Concourse ${version} will migrate the restored database.`,
    ),
  };
}

/** Changes nothing. The new database is filled and checked while web still serves the old one. */
export async function planRestore(install: Install, archive: Archive, options: RestoreOptions): Promise<Operation> {
  const { config, vault, store, progress } = install;
  const { env, keepOld, services = new Services(install) } = options;
  refuseNewerSchema(install, archive);
  await programVersion('pg_restore', env, archive.manifest.pg_dump_version);
  const mount = await planKvMount(vault, config);
  const record = await restoreRecord(store, mount.length === 0);
  if (mount.length === 0) await refuseUnfinishedRotation(store);
  const database_sha256 = archive.manifest.sha256[DUMP];
  if (record.value && record.value.database_sha256 !== database_sha256) throw unfinishedRestore(record.value);
  const id = record.value?.id ?? randomBytes(4).toString('hex');
  let server: Server | undefined;
  let databases: Replacement;

  async function fill() {
    if (await databases.isFilled()) return;
    if (!record.value) {
      const { encryption_key: previous_key } = await store.require('web', 'encryption_key');
      const previous_release = await services.runningRelease();
      await record.write({ id, archive: archive.path, database_sha256, previous_key, previous_release });
    }
    await databases.fill(archive, env, progress).catch(async (error) => {
      // If the server is gone too, the record stays, and the next run clears up.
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
      await addMissing(store, ownSecrets(archive.secrets));
    }),
    stage('reach the database server', async () => {
      server = await services.startDatabase();
      await server.lock();
      databases = new Replacement(server, id);
    }),
    stage('load the backup into a new database', fill),
    stage('stop web', async () => {
      if (await databases.isLive()) return;
      await services.stopWeb();
      await databases.server.requireNoWeb();
    }),
    stage('put the new database in place', async () => {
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
    stage('mark the restore as done', () => record.erase()),
  ];
  return {
    ...(await describe(install, archive, mount.length === 0, await services.pendingJobs())),
    stages,
    wayOn: () =>
      record.value && 'The old database is kept. Run this again to go on, or `deploy-ci restore --abort` to go back.',
    close: async () => server?.unlock(),
  };
}

/** Goes back from an unfinished restore to the database, the key and the version that there were. */
export async function planAbort(install: Install, standIn?: Services): Promise<Operation> {
  const { config, vault, store } = install;
  const record = await restoreRecord(store, (await planKvMount(vault, config)).length === 0);
  if (!record.value) throw new DeployError('nothing-to-abort', 'no restore is unfinished');
  const { id, archive, previous_key, previous_release } = record.value;
  const services = standIn ?? new Services(previous_release ? withRelease(install, previous_release) : install);
  let server: Server | undefined;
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

  return {
    summary: [`This undoes the unfinished restore of ${archive}, and drops the database that it made.`],
    warnings: [],
    stages: [
      stage('reach the database server', async () => {
        server = await services.startDatabase();
        await server.lock();
        databases = new Replacement(server, id);
      }),
      stage('put the old database back', putBack),
      stage('set its encryption key', () => setEncryptionKey(store, previous_key)),
      stage('drop the new database', () => databases.server.drop(databases.fresh)),
      ...(previous_release
        ? [stage('start web', () => services.startWeb()), stage('wait for the workers', () => services.startWorkers())]
        : []),
      stage('mark the restore as undone', () => record.erase()),
    ],
    wayOn: () => undefined,
    close: async () => server?.unlock(),
  };
}
