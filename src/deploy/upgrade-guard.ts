import { orDenied } from '../clients/connection.js';
import { groupOf, runsTask, taskOf } from '../clients/nomad.js';
import type { Job } from '../clients/nomad-types.js';
import { postgresMajorOf } from '../config/image-tags.js';
import type { Config } from '../config/resolve.js';
import { atLeast } from '../config/version.js';
import { nomadIdentity, volumeOf } from '../install/identity.js';
import type { Install } from '../install/install.js';
import { imageOf, runningRelease, wantedRelease } from '../install/web.js';
import { isSameImage } from '../model/images.js';
import { namesOf } from '../model/names.js';
import { mayMigrate, type Release, releaseMayMigrate } from '../model/releases.js';
import { DeployError } from '../support/errors.js';

/** The official image with no version in its tag, which is always the newest Postgres. */
const NEWEST_POSTGRES = /^(?:[^@]*\/)?postgres(?::[a-z][\w.-]*)?$/;

/** The release that last used the database, from web's job or, after `destroy`, from the install's variable. */
async function lastRelease(install: Install): Promise<Release | undefined> {
  const running = await runningRelease(install);
  if (running) return running;
  const { concourse_version: version, concourse_image: image, volume } = (await orDenied(nomadIdentity(install))) ?? {};
  const { database } = install.config;
  return version && image && (database.external || volume === database.volume) ? { version, image } : undefined;
}

/** Whether there is data that web has encrypted. A job whose secrets were never created has not started. */
export async function hasServed(install: Install): Promise<boolean> {
  const { config, nomad } = install;
  if (!(await lastRelease(install))) return false;
  const allocations = await nomad.allocations(namesOf(config).web);
  const hasStarted = allocations.some(
    (one) => runsTask(one, 'web') || Date.parse(one.TaskStates?.web?.StartedAt ?? '') > 0,
  );
  return hasStarted || (await orDenied(nomadIdentity(install)))?.id !== undefined;
}

/** Web migrates as it starts, with no backup, and a rolling update would run the old version beside the new. */
export async function refuseMigration(install: Install): Promise<void> {
  const [from, to] = [await lastRelease(install), wantedRelease(install.config)];
  if (!from || !releaseMayMigrate(from, to)) return;
  const byVersion = mayMigrate(from.version, to.version);
  const change = byVersion ? `Concourse ${from.version} to ${to.version}` : `the image ${from.image} to ${to.image}`;
  const back = byVersion ? `set concourse.version back to ${from.version}` : `set web's image back to ${from.image}`;
  const isRunning = await runningRelease(install);
  throw new DeployError('needs-upgrade', `moving from ${change} can change the database's schema`, {
    hint: !isRunning
      ? `The database was kept when the jobs were removed. First ${back} and run \`deploy-ci apply\`, then upgrade.`
      : atLeast(to.version, from.version)
        ? `Run \`deploy-ci upgrade\`, which takes a backup first, or ${back}.`
        : `Run \`deploy-ci upgrade --rollback\` to undo the last upgrade, or ${back}.`,
  });
}

const volumeTypeOf = (job: Job | undefined) => groupOf(job, 'db')?.Volumes?.data?.Type ?? 'host';

/** Whether the config leaves the managed database on the data that its job has. */
export const hasSameVolume = (job: Job | undefined, { database }: Config): boolean =>
  !database.external && volumeOf(job) === database.volume && volumeTypeOf(job) === database.volume_type;

/** Postgres cannot read the files of another major version. Returns the warnings. */
export async function checkDatabaseChange(install: Install): Promise<string[]> {
  const { config, nomad } = install;
  const { database } = config;
  const job = await nomad.job(namesOf(config).db);
  const kept = job ? undefined : await orDenied(nomadIdentity(install));
  const [volume, from] = [
    volumeOf(job) ?? kept?.volume,
    taskOf(job, 'postgres')?.Config?.image ?? kept?.database_image,
  ];
  if (typeof from !== 'string') return [];
  if (job ? !hasSameVolume(job, config) : database.external || volume !== database.volume) {
    const named = (name: string | undefined, type: string) => `the ${type === 'csi' ? 'CSI ' : ''}volume ${name}`;
    const next = database.external ? 'an external database' : named(database.volume, database.volume_type);
    return job
      ? [
          `The data stays in ${named(volume, volumeTypeOf(job))}, and Concourse will use ${next}. To move the data, take a backup and restore it.`,
        ]
      : [];
  }
  const to = imageOf(database.image, database);
  const [old, wanted] = [from, to].map(postgresMajorOf);
  if (isSameImage(from, to) || (old && old === wanted)) return [];
  if (!old || (!wanted && !NEWEST_POSTGRES.test(to)))
    return [
      `The tags of ${from} and ${to} do not show that both have the same major version of Postgres. A different major version cannot read the data.`,
    ];
  throw new DeployError(
    'postgres-major',
    `the volume ${volume} contains the data of Postgres ${old}, which ${to} cannot read`,
    {
      hint: !job
        ? `The database was kept when the jobs were removed. First set its image back to ${from} and run \`deploy-ci apply\`. Then set the new image and run \`deploy-ci upgrade\`.`
        : `${wanted ? 'Run' : 'Name a major version in the tag and run'} \`deploy-ci upgrade\`, which moves the data, or set the database's image back to ${from}.`,
    },
  );
}
