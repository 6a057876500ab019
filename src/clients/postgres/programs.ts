import { codeOf, DeployError, messageOf } from '../../support/errors.js';
import { onlyText } from '../../support/objects.js';
import type { Environment } from '../connection.js';
import { localProcess, outputOf, type Process } from '../process.js';
import { TaskProcess } from '../task-process.js';
import { type Database, type DatabaseAddress, execHint, loginOf, withLibpq } from './connection.js';
import type { ServerTask } from './tunnel.js';

type Name = 'pg_dump' | 'pg_restore';

/** One of Postgres' client programs, in a place where it is known to run. */
export interface Program {
  /** The major version. */
  readonly version: number;
  /** Starts it on `target`, and stops it when `use` ends. */
  run<T>(target: Database, args: readonly string[], use: (process: Process) => Promise<T>): Promise<T>;
}

const majorIn = (printed: string) => Number(/\(PostgreSQL\) (\d+)/.exec(printed)?.[1]);

/** The major version in what `--version` printed, if it is at least `needed`. */
export function requireVersion(name: Name, printed: string, needed: number, hint: string): number {
  const major = majorIn(printed);
  if (major >= needed) return major;
  const is = major ? `is version ${major}` : 'does not report its version';
  throw new DeployError('client-too-old', `${name} ${is}, but Postgres ${needed} needs version ${needed} or later`, {
    hint,
  });
}

const using = <T>(process: Process, use: (process: Process) => Promise<T>) =>
  use(process).finally(() => process.stop());

async function inTask(name: Name, task: ServerTask): Promise<Program> {
  const { end, stdout } = await outputOf(new TaskProcess(task, [name, '--version']));
  if (end instanceof Error) throw end;
  const address = { host: task.socketDirectory, port: task.port };
  return {
    version: majorIn(String(stdout)),
    run: (target, args, use) => using(new TaskProcess(task, [name, ...args], loginOf({ ...target, ...address })), use),
  };
}

async function onPath(name: Name, env: Environment, needed: number, alternative: string | undefined): Promise<Program> {
  const install = `Put the client programs of Postgres ${needed} on PATH (Debian: postgresql-client-${needed}).`;
  const hint = onlyText(install, alternative).join('\n');
  const { end, stdout, stderr } = await outputOf(localProcess([name, '--version'], env));
  if (end !== 0) {
    const reason = codeOf(end) === 'ENOENT' ? 'it is not on PATH' : stderr || messageOf(end);
    throw new DeployError('client-missing', `cannot run ${name}: ${reason}`, { hint });
  }
  return {
    version: requireVersion(name, String(stdout), needed, hint),
    run: (target, args, use) => withLibpq(target, env, (libpq) => using(localProcess([name, ...args], libpq), use)),
  };
}

/** The one in the server's own task, or else the one on the PATH of `env`. It is at least of version `needed`. */
export async function findProgram(
  name: Name,
  server: Pick<DatabaseAddress, 'task' | 'execFault'>,
  env: Environment,
  needed: number,
): Promise<Program> {
  const own = server.task && (await inTask(name, server.task));
  if (own && own.version >= needed) return own;
  const tooOld =
    own &&
    `The ${name} in the database's own image is too old. To use that program instead, set database.image to postgres:${needed}.`;
  return onPath(name, env, needed, tooOld ?? execHint(server));
}
