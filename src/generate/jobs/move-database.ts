import jobTemplate from '../../../jobs/move-database.nomad.hcl.hbs';
import moveScript from '../../../jobs/scripts/db-move.sh';
import { postgresArguments } from '../../config/database-settings.js';
import type { Config } from '../../config/resolve.js';
import { namesOf } from '../../model/names.js';
import type { PostgresMove } from '../../model/postgres-move.js';
import { volumeTaskAccess } from '../access.js';
import { renderHcl } from '../render.js';
import { DATA_DIRECTORY, DATA_MOUNT } from './database.js';
import { plainFile } from './template.js';
import { inTaskDir, jobView, SMALL_TASK, taskView } from './view.js';
import { volumeView } from './volume.js';

/** What a copy needs on the disk besides the tables: its write-ahead log, and room to sort. */
export const SPARE_KB = 512 * 1024;

/** Where the data of the version that is left stays until the new version is verified. */
export const oldDirectory = ({ from, id }: PostgresMove) => `${DATA_DIRECTORY}.old-${from.major}-${id}`;

/** Where an undone move leaves its copy, if web has written to it. */
export const undoneDirectory = ({ to, id }: PostgresMove) => `${DATA_DIRECTORY}.undone-${to.major}-${id}`;

export type MovePart = 'copy' | 'undo' | 'drop';

/** Together they take what the database's stopped job has left free. */
function copyTasks(config: Config, { from, to }: PostgresMove) {
  const { cpu, memory } = config.database.resources;
  const half = {
    cpu: Math.max(Math.floor(cpu / 2), 1),
    memory: Math.max(Math.floor(memory / 2), SMALL_TASK.memory),
  };
  return [
    { name: 'new', image: to.image, args: postgresArguments(config), resources: half },
    { name: 'old', image: from.image, args: [], resources: half },
  ];
}

export function moveDatabaseJob(config: Config, move: PostgresMove, part: MovePart): string {
  const { database } = config;
  const env = {
    PGDATA: DATA_DIRECTORY,
    OLD: oldDirectory(move),
    SET_ASIDE: move.served ? undoneDirectory(move) : undefined,
    FROM: String(move.from.major),
    TO: String(move.to.major),
    SUPERUSER: move.superuser,
    SPARE_KB: String(SPARE_KB),
  };
  const { image } = part === 'undo' ? move.from : move.to;
  const tasks = part === 'copy' ? copyTasks(config, move) : [{ name: part, image, args: [], resources: SMALL_TASK }];
  return renderHcl(jobTemplate, {
    ...jobView(config, `${namesOf(config).db}-move`, database),
    volume: volumeView('data', database),
    tasks: tasks.map(({ name, image, args, resources }) => ({
      name,
      mountPoint: DATA_MOUNT,
      ...taskView(config, {
        access: volumeTaskAccess(config, 'move', image),
        driver: database.driver,
        driverConfig: {
          ...database.config,
          image,
          entrypoint: ['bash', inTaskDir('start.sh')],
          args: [name, ...args],
          ports: undefined,
        },
        resources,
        env,
        templates: [plainFile('start.sh', '', moveScript)],
      }),
    })),
  });
}
