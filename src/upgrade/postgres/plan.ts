import { randomBytes } from 'node:crypto';
import { checkRecipients } from '../../backup/archive/age.js';
import { takeBackup } from '../../backup/backup.js';
import { dumperOf } from '../../backup/programs.js';
import { Server } from '../../backup/server.js';
import { taskOf } from '../../clients/nomad.js';
import { postgresMajorOf } from '../../config/image-tags.js';
import { hasSameVolume } from '../../deploy/upgrade-guard.js';
import { oldDirectory, undoneDirectory } from '../../generate/jobs/move-database.js';
import { databaseOf } from '../../install/database.js';
import type { Install } from '../../install/install.js';
import { imageOf, runningRelease, wantedRelease } from '../../install/web.js';
import { webJob } from '../../lifecycle/web.js';
import { isSameImage } from '../../model/images.js';
import { namesOf } from '../../model/names.js';
import type { PostgresMove, PostgresRelease } from '../../model/postgres-move.js';
import { releaseMayMigrate } from '../../model/releases.js';
import { type Stage, stage } from '../../operation/runner.js';
import { refusalFor, unfinishedUpgrade } from '../../operation/unfinished.js';
import { DeployError } from '../../support/errors.js';
import { onlyText } from '../../support/objects.js';
import { newBackupPath, type Upgrade, type UpgradeOptions } from '../options.js';
import { type MoveRecord, moveStages, runsPostgres, servicesOn, tidyStages, undoStages } from './stages.js';
import { checkRoom } from './volume.js';

type Way = Pick<PostgresMove, 'from' | 'to' | 'rollback'>;

const versionsOf = (from: PostgresRelease, to: PostgresRelease) =>
  ({ product: 'Postgres', from: String(from.major), to: String(to.major), image: to.image }) as const;

const databaseJob = ({ config, nomad }: Install) => nomad.job(namesOf(config).db);

function wantedPostgres({ config: { database } }: Install): PostgresRelease | undefined {
  const image = imageOf(database.image, database);
  const major = Number(postgresMajorOf(image));
  return database.external || !major ? undefined : { major, image };
}

/** What the database's job runs, unless the config has left its data behind. */
async function runningPostgres(install: Install): Promise<PostgresRelease | undefined> {
  const job = await databaseJob(install);
  const image = taskOf(job, 'postgres')?.Config?.image;
  if (typeof image !== 'string' || !hasSameVolume(job, install.config)) return undefined;
  const major = Number(postgresMajorOf(image) ?? (await Server.reach(await databaseOf(install))).version);
  return { major, image };
}

/** Web starts from the config during the move, and would migrate the schema with no backup. */
async function requireSameConcourse(install: Install): Promise<string> {
  const [running, wanted] = [await runningRelease(install), wantedRelease(install.config)];
  if (!running) {
    throw new DeployError('not-deployed', `Nomad has no job ${namesOf(install.config).web}`, {
      hint: 'Run `deploy-ci apply` with the image that the database has, then upgrade.',
    });
  }
  if (!releaseMayMigrate(running, wanted)) return running.version;
  throw new DeployError('two-upgrades', 'Concourse and Postgres cannot both change version in one step', {
    hint: `Set concourse.version back to ${running.version} for now, and upgrade Concourse after Postgres.`,
  });
}

const wayOn = (record: MoveRecord) => () => {
  const move = record.value;
  if (move?.kind !== 'postgres') return undefined;
  if (move.state === 'started') return unfinishedUpgrade(move).fix;
  return move.tidying ? `Concourse runs on Postgres ${move.to.major}. Run this command again to finish.` : undefined;
};

async function planMove(
  install: Install,
  record: MoveRecord,
  move: PostgresMove,
  options: UpgradeOptions,
  first: { stages: Stage[]; warnings: string[]; backup?: string | undefined },
): Promise<Upgrade> {
  const { from, to, rollback } = move;
  // Once its removal may have begun, the old data is not worth keeping.
  const keep_old = move.keep_old || (options.keepOld && !move.tidying);
  const planned = { ...move, keep_old };
  const isNew = record.value?.kind !== 'postgres' || record.value.id !== move.id;
  const earlier = isNew ? record.value : undoneRecord(move);
  return {
    ...versionsOf(from, to),
    backup: first.backup,
    summary: onlyText(
      `This ${isNew ? 'moves' : 'continues the move of'} the database of "${install.config.name}" ${rollback ? 'back ' : ''}from Postgres ${from.major} to ${to.major}.`,
      !move.tidying && 'Web is down while the data is copied. Running builds continue, and nothing is lost.',
      keep_old ? 'The old data stays in the volume.' : 'The old data is removed once web reads the copy.',
    ),
    warnings: first.warnings,
    changes: await servicesOn(install, to).pendingChanges(),
    unfinished: unfinishedUpgrade(planned),
    stages: [
      ...first.stages,
      ...(move.tidying ? [] : moveStages(install, record, planned, earlier)),
      ...tidyStages(install, record, planned),
    ],
    wayOn: wayOn(record),
  };
}

/** The checks, and the backup if one is asked for. Web still runs during it. */
async function planNewMove(install: Install, record: MoveRecord, way: Way, options: UpgradeOptions): Promise<Upgrade> {
  const { config, store, progress } = install;
  const { from, to } = way;
  const concourse = await requireSameConcourse(install);
  if (!postgresMajorOf(from.image) && !from.image.includes('@')) {
    throw new DeployError(
      'moving-tag',
      `${from.image} may no longer be the Postgres ${from.major} that the data needs`,
      {
        hint: `Set database.image to postgres:${from.major} and run \`deploy-ci apply\`, then upgrade.`,
      },
    );
  }
  const database = await Server.reach(await databaseOf(install));
  const { root_user: superuser } = await store.require('db-root', 'root_user');
  const warnings = await checkRoom(install, database.live.task);
  if (record.value?.kind === 'postgres' && record.value.tidying)
    warnings.push(
      `The last move was interrupted before it removed ${oldDirectory(record.value)}. Remove that directory yourself.`,
    );
  const backup =
    !way.rollback && options.backup
      ? newBackupPath(options.backup, `${config.name}-before-postgres-${to.major}`)
      : undefined;
  const stages: Stage[] = [];
  if (backup) {
    checkRecipients(config.backup.recipients);
    const dumper = dumperOf(database.live, options.env, config.backup.compression);
    await dumper.version(database.version);
    const source = { install: config.name, store, database: database.live, dumper, progress };
    const backUp = () => takeBackup({ ...source, concourseVersion: () => concourse }, backup, config.backup.recipients);
    stages.push(stage('take a backup', backUp));
  }
  const move = { kind: 'postgres', state: 'started', id: randomBytes(4).toString('hex'), superuser, ...way } as const;
  return planMove(install, record, move, options, { stages, warnings, backup });
}

/** What the record says once this move is undone. */
function undoneRecord({ kind, id, superuser, from, to, rollback }: PostgresMove): PostgresMove {
  const back = { kind, id, superuser, from: to, to: from };
  return rollback ? { ...back, state: 'done' } : { ...back, state: 'rolled-back', rollback: true };
}

function planUndo(install: Install, record: MoveRecord, move: PostgresMove): Upgrade {
  const { from, to, served } = move;
  return {
    ...versionsOf(to, from),
    summary: onlyText(
      `This undoes the unfinished move to Postgres ${to.major}, and starts Postgres ${from.major} on its old data.`,
      served &&
        `Builds and changes since web started on Postgres ${to.major} are not copied back, and remain only in ${undoneDirectory(move)}. To keep them, finish the move first, and then roll back.`,
    ),
    warnings: [],
    stages: [
      ...undoStages(install, record, move),
      stage('mark the move as undone', () => record.write(undoneRecord(move))),
    ],
    wayOn: wayOn(record),
  };
}

/** Continues an unfinished move if `onward`, and otherwise undoes it. */
async function planUnfinished(
  install: Install,
  record: MoveRecord,
  stored: PostgresMove,
  onward: boolean,
  options: UpgradeOptions,
): Promise<Upgrade> {
  // Someone may have started web by hand.
  const isServing =
    !stored.undoing && runsPostgres(await databaseJob(install), stored.to) && !(await webJob(install)).Stop;
  const move = { ...stored, served: stored.served || isServing };
  if (!onward) return planUndo(install, record, move);
  if (move.undoing) throw refusalFor(install.store, unfinishedUpgrade(move));
  await requireSameConcourse(install);
  return planMove(install, record, move, options, { stages: [], warnings: [] });
}

const planTidying = (install: Install, record: MoveRecord, move: PostgresMove, options: UpgradeOptions) =>
  requireSameConcourse(install).then(() => planMove(install, record, move, options, { stages: [], warnings: [] }));

/** Changes nothing. Returns undefined if the database has the config's major version. */
export async function planPostgresUpgrade(
  install: Install,
  record: MoveRecord,
  options: UpgradeOptions,
): Promise<Upgrade | undefined> {
  const [last, to] = [record.value, wantedPostgres(install)];
  if (last?.state === 'started') {
    if (last.kind !== 'postgres') return undefined;
    if (to?.major === last.to.major)
      return planUnfinished(install, record, last.served ? last : { ...last, to }, true, options);
    if (to?.major === last.from.major) return planUnfinished(install, record, last, false, options);
    throw refusalFor(install.store, unfinishedUpgrade(last));
  }
  if (!to) return undefined;
  if (last?.kind === 'postgres' && last.tidying && isSameImage(last.to.image, to.image))
    return planTidying(install, record, last, options);
  const from = await runningPostgres(install);
  return from && from.major !== to.major ? planNewMove(install, record, { from, to }, options) : undefined;
}

/** Changes nothing. A finished upgrade is rolled back by a move the other way, which loses nothing. */
export async function planPostgresRollback(
  install: Install,
  record: MoveRecord,
  last: PostgresMove,
  options: UpgradeOptions,
): Promise<Upgrade | undefined> {
  if (last.state === 'started')
    return planUnfinished(install, record, last, Boolean(last.rollback && !last.undoing), options);
  if (last.state === 'rolled-back') return last.tidying ? planTidying(install, record, last, options) : undefined;
  const from = await runningPostgres(install);
  if (from?.major === last.to.major)
    return planNewMove(install, record, { from, to: last.from, rollback: true }, options);
  throw new DeployError(
    'nothing-to-roll-back',
    `the database is no longer the one that was moved to Postgres ${last.to.major}`,
    {
      hint: '`deploy-ci restore` goes back to any backup.',
    },
  );
}
