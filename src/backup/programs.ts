import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { pipeline } from 'node:stream/promises';
import { promisify } from 'node:util';
import type { Environment } from '../clients/connection.js';
import { type Database, nameOfDatabase, withLibpq } from '../clients/postgres/connection.js';
import { dumpArguments } from '../generate/jobs/backup.js';
import { codeOf, DeployError, messageOf } from '../support/errors.js';

type Program = 'pg_dump' | 'pg_restore';

/** Where a dump comes from: pg_dump on PATH, or the task beside the periodic one. */
export interface Dumper {
  /** Throws if it is older than the server. */
  version(server: number): Promise<number>;
  /** `consume` meets pg_dump's failure as an error of the stream, never as its end. */
  dump<T>(consume: (dump: AsyncIterable<Uint8Array>) => Promise<T>): Promise<T>;
}

/** The major version in what `--version` printed, if it is at least `needed`. */
export function requireVersion(program: Program, printed: string, needed: number, hint: string): number {
  const major = Number(/\(PostgreSQL\) (\d+)/.exec(printed)?.[1]);
  if (major >= needed) return major;
  const is = major ? `is version ${major}` : 'does not say its version';
  throw new DeployError('client-too-old', `${program} ${is}, and Postgres ${needed} needs ${needed} or later`, {
    hint,
  });
}

export async function programVersion(program: Program, env: Environment, needed: number): Promise<number> {
  const hint = `Put the client programs of Postgres ${needed} on PATH (Debian: postgresql-client-${needed}).`;
  const { stdout } = await promisify(execFile)(program, ['--version'], { env }).catch((error) => {
    const reason = codeOf(error) === 'ENOENT' ? 'it is not on PATH' : messageOf(error).trim();
    throw new DeployError('client-missing', `cannot run ${program}: ${reason}`, { hint });
  });
  return requireVersion(program, stdout, needed, hint);
}

/** The exit code, or nothing after a signal or a failure to start. */
const endOf = (child: ChildProcess): Promise<number | undefined> =>
  once(child, 'close').then(
    ([code]) => code ?? undefined,
    () => undefined,
  );

export const localDumper = (target: Database, env: Environment, compression: number, signal?: AbortSignal): Dumper => ({
  version: (server) => programVersion('pg_dump', env, server),
  dump: (consume) =>
    withLibpq(target, env, async (libpq) => {
      const child = spawn('pg_dump', dumpArguments(compression), { env: libpq, signal, stdio: 'pipe' });
      const ended = endOf(child);
      let complaints = '';
      child.stderr.on('data', (text) => {
        complaints = (complaints + text).slice(-2000);
      });
      // At once: Node discards the output of a child that ends before anything listens.
      child.stdout.on('readable', () => {});
      async function* output() {
        yield* child.stdout.removeAllListeners('readable');
        if ((await ended) === 0) return;
        if (signal?.aborted) throw new DeployError('cancelled', 'cancelled; no file was left');
        const reason = complaints.trim() || 'it was killed';
        throw new DeployError('dump-failed', `cannot dump ${nameOfDatabase(target)}: ${reason}`);
      }
      return consume(output()).finally(() => {
        child.kill();
        child.stdout.destroy();
      });
    }),
});

/** A setting that pg_restore 17 sends to older servers too. */
const NEWER_CLIENT = /"transaction_timeout"/;
/** One that the site added, such as pg_stat_statements, and that Concourse does without. */
const FOREIGN_EXTENSION = /extension "(?!pgcrypto")([^"]+)"/;

/** Fills an empty database. Stops at the first error that matters, so the database is then of no use. */
export function restoreDump(
  target: Database,
  env: Environment,
  dump: AsyncIterable<Uint8Array>,
  warn: (line: string) => void,
): Promise<void> {
  return withLibpq(target, env, async (libpq) => {
    const leftOut = ['--no-owner', '--no-privileges', '--no-comments', '--no-tablespaces', '--no-password'];
    // An empty name means PGDATABASE. A real one could be taken for a connection string.
    const child = spawn('pg_restore', [...leftOut, '--dbname='], { env: libpq, stdio: ['pipe', 'ignore', 'pipe'] });
    const ended = endOf(child);
    let failure: string | undefined;
    let [harmless, ignored] = [0, -1];
    createInterface(child.stderr).on('line', (line) => {
      ignored = Number(/errors ignored on restore: (\d+)/.exec(line)?.[1] ?? ignored);
      if (!line.startsWith('pg_restore: error:')) return;
      const extension = FOREIGN_EXTENSION.exec(line)?.[1];
      if (extension) warn(`warning: the extension ${extension} is left out, since this user cannot create it`);
      if (extension || NEWER_CLIENT.test(line)) harmless++;
      else {
        failure ??= line;
        child.kill('SIGKILL');
      }
    });
    const unread = await pipeline(dump, child.stdin).catch((error: unknown) => error);
    const code = await ended;
    if (unread instanceof DeployError) throw unread;
    if (!failure && (code === 0 || (code === 1 && harmless === ignored))) return;
    const message = `cannot fill ${nameOfDatabase(target)}: ${failure ?? 'pg_restore ended early'}`;
    if (!/No space left|File too large|could not extend file|quota exceeded/.test(message))
      throw new DeployError('restore-failed', message);
    throw new DeployError('disk-full', message, {
      hint: "The server's disk must hold both the old database and the new.",
    });
  });
}
