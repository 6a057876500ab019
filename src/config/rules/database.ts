import { connectionsPerWeb, effectiveSettings } from '../database-settings.js';
import { postgresMajorOf } from '../image-tags.js';
import type { Config } from '../resolve.js';
import type { Problem } from '../yaml-file.js';

/** The start script reads its secrets with psql's \getenv, which came with this version. */
const OLDEST_POSTGRES = 15;

/** Postgres keeps these for its superuser. */
const RESERVED_CONNECTIONS = 3;

/** Such an image's tag is Postgres' version. Another image may have versions of its own. */
const TAGGED_AS_POSTGRES = /(^|\/)(postgres|postgresql|postgis):|:pg\d/;
const BEFORE_10 = /(^|\/)(postgres|postgresql|postgis):[89](\.\d|-|@|$)/;

const FIXED_SETTINGS = ['data_directory', 'hba_file', 'listen_addresses', 'port', 'unix_socket_directories'];

const MEGABYTES_IN: Readonly<Record<string, number>> = { '': 1 / 128, kB: 1 / 1024, MB: 1, GB: 1024, TB: 1024 ** 2 };

/** The image that the task gets, and the key that names it. */
function imageOf({ database: { image, config } }: Config) {
  return typeof config.image === 'string'
    ? { image: config.image, path: ['database', 'config', 'image'] }
    : { image, path: ['database', 'image'] };
}

const looksOld = (image: string) => Number(postgresMajorOf(image)) < OLDEST_POSTGRES || BEFORE_10.test(image);

function* oldImage(config: Config): Generator<Problem> {
  const { image, path } = imageOf(config);
  const { external, config: driver } = config.database;
  if (!external && !driver.entrypoint && looksOld(image) && TAGGED_AS_POSTGRES.test(image))
    yield {
      path,
      message: `must be Postgres ${OLDEST_POSTGRES} or later, because the start script does not work with an older psql`,
    };
}

function* ownSettings({ database }: Config): Generator<Problem> {
  for (const name of Object.keys(database.settings)) {
    if (FIXED_SETTINGS.includes(name.toLowerCase()))
      yield {
        path: ['database', 'settings', name],
        message: 'cannot be changed, because the database job depends on this setting',
      };
  }
}

/** Only one allocation at a time may write to a CSI volume, and the database's never ends. */
function* sharedCsiVolume({ database, backup }: Config): Generator<Problem> {
  const bothCsi = database.volume_type === 'csi' && backup.volume_type === 'csi';
  if (!database.external && backup.schedule && bothCsi && database.volume === backup.volume)
    yield { path: ['backup', 'volume'], message: 'is already the volume of the database' };
}

export const databaseRules = [oldImage, ownSettings, sharedCsiVolume];

function* imageWarnings(config: Config): Generator<string> {
  const { image, path } = imageOf(config);
  if (looksOld(image))
    yield `${path.join('.')} seems to be older than Postgres ${OLDEST_POSTGRES}. With an older version, the start script would never finish setting up the database.`;
  else if (!postgresMajorOf(image) && !image.includes('@'))
    yield `${path.join('.')} names no major version of Postgres, and a newer major version cannot read the existing data. Use a tag such as postgres:17.`;
}

function* tuningWarnings(config: Config): Generator<string> {
  const settings = effectiveSettings(config);
  const [limit, wanted] = [Number(settings.get('max_connections')), connectionsPerWeb(config) * config.web.count];
  if (limit < wanted + RESERVED_CONNECTIONS)
    yield `The database's max_connections is ${limit}, but web may open ${wanted} connections, so builds would fail under load. Remove the setting to let deploy-ci choose the value.`;
  const [, amount, unit = ''] = /^\s*([\d.]+)\s*(\w*)\s*$/.exec(settings.get('shared_buffers') ?? '') ?? [];
  const { memory, memory_max = memory } = config.database.resources;
  if (Number(amount) * (MEGABYTES_IN[unit] ?? 0) >= memory_max)
    yield `The database's shared_buffers is ${settings.get('shared_buffers')}, but its task has ${memory_max} MB of memory, so Postgres would be killed. Raise database.resources.memory.`;
}

export function* databaseWarnings(config: Config): Generator<string> {
  const { external, settings, shm_size } = config.database;
  if (!external) yield* [...imageWarnings(config), ...tuningWarnings(config)];
  else if (Object.keys(settings).length > 0 || shm_size)
    yield 'database.settings and database.shm_size have no effect on an external database.';
}
