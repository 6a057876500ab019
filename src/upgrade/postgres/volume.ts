import type { ServerTask } from '../../clients/postgres/tunnel.js';
import { outputOf } from '../../clients/process.js';
import { TaskProcess } from '../../clients/task-process.js';
import { runOnDatabaseVolume } from '../../deploy/database-volume.js';
import { withPermissions } from '../../deploy/permissions.js';
import { volumeJobAccess } from '../../generate/access.js';
import { DATA_DIRECTORY } from '../../generate/jobs/database.js';
import { type MovePart, moveDatabaseJob, oldDirectory, SPARE_KB } from '../../generate/jobs/move-database.js';
import { databaseOf } from '../../install/database.js';
import type { Install } from '../../install/install.js';
import type { PostgresMove } from '../../model/postgres-move.js';
import { DeployError, messageOf } from '../../support/errors.js';

/** Runs a part of jobs/scripts/db-move.sh on the database's volume, to its end. */
export function runOnVolume(install: Install, move: PostgresMove, part: MovePart): Promise<void> {
  const { config, vault } = install;
  const work = () => runOnDatabaseVolume(install, moveDatabaseJob(config, move, part));
  return config.registry.login ? withPermissions(vault, config, volumeJobAccess(config, 'move').name, work) : work();
}

const run = (task: ServerTask, ...command: string[]) => outputOf(new TaskProcess(task, command));

/** Reports a lack of space before web stops. The copy checks again, which is the only check without exec. */
export async function checkRoom({ config }: Install, task: ServerTask | undefined): Promise<string[]> {
  const { volume } = config.database;
  const outputs = task
    ? [run(task, 'du', '-sk', `${DATA_DIRECTORY}/base`), run(task, 'df', '-Pk', DATA_DIRECTORY)]
    : [];
  const [used, disk] = (await Promise.all(outputs)).map(({ stdout }) => String(stdout));
  const needed = Number.parseInt(used ?? '', 10) + SPARE_KB;
  const free = Number(/(\d+) +\d+% /.exec(disk ?? '')?.[1]);
  if (Number.isNaN(needed + free))
    return [`Without Nomad's exec, the free space in the volume ${volume} is checked only after web has stopped.`];
  if (free >= needed) return [];
  const [wanted, left] = [needed, free].map((kilobytes) => Math.floor(kilobytes / 1024));
  throw new DeployError('disk-full', `the copy needs ${wanted} MB, and the volume ${volume} has ${left} MB free`, {
    hint: 'The volume needs space for both the old data and the copy. Nothing was changed.',
  });
}

/** While the database runs. No second job can mount a CSI volume then. */
export async function dropOldData(install: Install, move: PostgresMove): Promise<void> {
  const { task } = await databaseOf(install);
  const directory = oldDirectory(move);
  if (task) {
    const { end, stderr } = await run(task, 'rm', '-rf', directory);
    if (end !== 0) throw new DeployError('exec-failed', `cannot remove ${directory}: ${stderr || messageOf(end)}`);
  } else if (install.config.database.volume_type === 'host') {
    await runOnVolume(install, move, 'drop');
  } else {
    install.warn(
      `The old data was not removed, because that needs Nomad's exec. Remove ${directory} in the database's task.`,
    );
  }
}
