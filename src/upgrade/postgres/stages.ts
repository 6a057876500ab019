import { Services } from '../../backup/services.js';
import { orAbsent, urlPath } from '../../clients/connection.js';
import { taskOf } from '../../clients/nomad.js';
import type { Job } from '../../clients/nomad-types.js';
import { withDatabase } from '../../clients/postgres/connection.js';
import { keyOpensData } from '../../clients/postgres/encryption.js';
import { oldDirectory, undoneDirectory } from '../../generate/jobs/move-database.js';
import type { Install } from '../../install/install.js';
import { sourceOf, stopJob, submitJob } from '../../lifecycle/jobs.js';
import { startWeb, stopWeb } from '../../lifecycle/web.js';
import { isSameImage } from '../../model/images.js';
import { namesOf } from '../../model/names.js';
import type { PostgresMove, PostgresRelease } from '../../model/postgres-move.js';
import type { Stored, UpgradeRecord } from '../../operation/records.js';
import { type Stage, stage } from '../../operation/runner.js';
import { asDeployError, DeployError, messageOf } from '../../support/errors.js';
import { dropOldData, runOnVolume } from './volume.js';

export type MoveRecord = Stored<UpgradeRecord | PostgresMove>;

/** The parts of `apply` for the same install on this Postgres, whichever its config names. */
export function servicesOn(install: Install, { image }: PostgresRelease): Services {
  const { database } = install.config;
  const config = 'image' in database.config ? { ...database.config, image } : database.config;
  const changed = { ...install, config: { ...install.config, database: { ...database, image, config } } };
  return new Services(changed, { movesPostgres: true });
}

export function runsPostgres(job: Job | undefined, { image }: PostgresRelease): boolean {
  const running = taskOf(job, 'postgres')?.Config?.image;
  return typeof running === 'string' && isSameImage(running, image);
}

const stopDatabase = (install: Install) => stopJob(install, namesOf(install.config).db);

/** From Nomad's own copy if it still has one, since the config's settings may be for the other version. */
async function startOldDatabase(install: Install, { from }: PostgresMove): Promise<void> {
  const { config, nomad } = install;
  const history = await orAbsent(
    nomad.request<{ Versions: Job[] }>('GET', urlPath('job', namesOf(config).db, 'versions')),
  );
  const job = history?.Versions.find((version) => runsPostgres(version, from));
  const resubmit =
    job && (async () => submitJob(install, { job: { ...job, Stop: false }, source: await sourceOf(install, job) }));
  await servicesOn(install, from).startDatabase(resubmit);
}

/** Puts the old data back and starts it. Once they have begun, the move cannot continue. */
export const undoStages = (install: Install, record: MoveRecord, move: PostgresMove): Stage[] => [
  stage('stop web and the database', async () => {
    await record.write({ ...move, undoing: true });
    await stopWeb(install);
    await stopDatabase(install);
  }),
  stage(`put the data of Postgres ${move.from.major} back`, async () => {
    await runOnVolume(install, move, 'undo');
    if (move.served) install.progress(`the data of Postgres ${move.to.major} is in ${undoneDirectory(move)}`);
  }),
  stage(`start Postgres ${move.from.major}`, () => startOldDatabase(install, move)),
  stage('start web', () => startWeb(install)),
];

async function proveDatabase(services: Services, { major, image }: PostgresRelease): Promise<void> {
  const { live, version } = await services.startDatabase();
  if (version !== major) throw new DeployError('wrong-version', `${image} is Postgres ${version}, not ${major}`);
  const { encryption_key: key } = await services.install.store.require('web', 'encryption_key');
  if (!(await withDatabase(live, (client) => keyOpensData(client, key, 'some'))))
    throw new DeployError('wrong-key', 'the encryption key does not decrypt the copied data');
}

/** From the first change until the copy is proven. `earlier` is the record to put back if it is undone. */
export function moveStages(
  install: Install,
  record: MoveRecord,
  move: PostgresMove,
  earlier: MoveRecord['value'],
): Stage[] {
  const { from, to } = move;
  const services = servicesOn(install, to);

  async function undo(cause: unknown): Promise<never> {
    install.progress(`the move failed, so Postgres ${from.major} starts again`);
    try {
      for (const { run } of undoStages(install, record, move)) await run();
      await (earlier ? record.write(earlier) : record.erase());
    } catch (error) {
      throw asDeployError(cause).withHint(`Undoing the move also failed: ${messageOf(error)}`);
    }
    throw asDeployError(cause).withNext(
      `Concourse runs on Postgres ${from.major} again, and nothing was lost. Fix the error above, then run this command again.`,
    );
  }

  /** Until web has written to the copy, a failure leaves things as they were. After that, these are never repeated. */
  const undoable = (title: string, action: () => Promise<unknown>) =>
    stage(title, async () => move.served || action().catch(undo));

  return [
    stage('record the move in Vault', () => record.write(move)),
    undoable('stop web and the database', () => stopWeb(install).then(() => stopDatabase(install))),
    undoable(`copy the data into Postgres ${to.major}, and compare it`, () => runOnVolume(install, move, 'copy')),
    undoable(`start Postgres ${to.major}, and check it`, () => proveDatabase(services, to)),
    stage('start web, and check that it reads the data', async () => {
      await record.write({ ...move, served: true });
      await services.startWeb();
    }),
  ];
}

/** Once the copy is proven. The move counts as finished before the first of the old data is deleted. */
export function tidyStages(install: Install, record: MoveRecord, move: PostgresMove): Stage[] {
  const finished = { ...move, served: true, state: move.rollback ? 'rolled-back' : 'done' } as const;
  return [
    stage('mark the move as done', () => record.write({ ...finished, tidying: true })),
    stage('apply the rest of the config, and wait for the workers', () => servicesOn(install, move.to).startWorkers()),
    stage(`${move.keep_old ? 'keep' : 'remove'} the data of Postgres ${move.from.major}`, async () => {
      if (move.keep_old) install.progress(`the old data is in ${oldDirectory(move)}`);
      else await dropOldData(install, move);
      await record.write({ ...finished, tidying: undefined });
    }),
  ];
}
