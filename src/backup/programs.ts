import { createInterface } from 'node:readline';
import { pipeline } from 'node:stream/promises';
import type { Environment } from '../clients/connection.js';
import { type Database, nameOfDatabase } from '../clients/postgres/connection.js';
import { findProgram, type Program } from '../clients/postgres/programs.js';
import { complaintsOf } from '../clients/process.js';
import { dumpArguments } from '../generate/jobs/backup.js';
import { DeployError } from '../support/errors.js';

/** Where a dump comes from: pg_dump in the database's task or on PATH, or the task beside the periodic one. */
export interface Dumper {
  /** Throws if it is older than the server. */
  version(server: number): Promise<number>;
  /** `consume` sees pg_dump's failure as an error of the stream, never as its end. */
  dump<T>(consume: (dump: AsyncIterable<Uint8Array>) => Promise<T>): Promise<T>;
}

export function dumperOf(target: Database, env: Environment, compression: number, signal?: AbortSignal): Dumper {
  let found: Program | undefined;
  const program = async (server = 0) => {
    found ??= await findProgram('pg_dump', target, env, server);
    return found;
  };
  return {
    version: async (server) => (await program(server)).version,
    dump: async (consume) =>
      (await program()).run(target, dumpArguments(compression), (child) => {
        const complaints = complaintsOf(child);
        signal?.addEventListener('abort', () => child.stop());
        if (signal?.aborted) child.stop();
        async function* output() {
          try {
            yield* child.stdout;
          } catch (error) {
            if (!signal?.aborted) throw error;
          }
          const end = await child.ended;
          if (signal?.aborted) throw new DeployError('cancelled', 'the backup was cancelled, and no file was left');
          if (end === 0) return;
          const reason = complaints() || (end instanceof Error ? end.message : `pg_dump exited with ${end}`);
          throw new DeployError('dump-failed', `cannot dump ${nameOfDatabase(target)}: ${reason}`);
        }
        return consume(output());
      }),
  };
}

/** A setting that pg_restore 17 sends to older servers too. */
const NEWER_CLIENT = /"transaction_timeout"/;
/** One that the site added, such as pg_stat_statements, and that Concourse does not need. */
const FOREIGN_EXTENSION = /extension "(?!pgcrypto")([^"]+)"/;

/** Fills an empty database. Stops at the first error that matters, which leaves the database unusable. */
export function restoreDump(
  target: Database,
  pgRestore: Program,
  dump: AsyncIterable<Uint8Array>,
  warn: (line: string) => void,
): Promise<void> {
  const leftOut = ['--no-owner', '--no-privileges', '--no-comments', '--no-tablespaces', '--no-password'];
  // An empty name means PGDATABASE. A real one could be taken for a connection string.
  return pgRestore.run(target, [...leftOut, '--dbname='], async (child) => {
    child.stdout.resume();
    let failure: string | undefined;
    let [harmless, ignored] = [0, -1];
    createInterface(child.stderr).on('line', (line) => {
      ignored = Number(/errors ignored on restore: (\d+)/.exec(line)?.[1] ?? ignored);
      if (!line.startsWith('pg_restore: error:')) return;
      const extension = FOREIGN_EXTENSION.exec(line)?.[1];
      if (extension)
        warn(`warning: the extension ${extension} is not restored, because the database user cannot create it`);
      if (extension || NEWER_CLIENT.test(line)) harmless++;
      else {
        failure ??= line;
        child.stop();
      }
    });
    const unread = await pipeline(dump, child.stdin).catch((error: unknown) => error);
    if (unread instanceof DeployError) throw unread;
    const code = await child.ended;
    if (!failure && (code === 0 || (code === 1 && harmless === ignored))) return;
    const early = code instanceof DeployError ? code.message : 'pg_restore ended early';
    const message = `cannot load the backup into ${nameOfDatabase(target)}: ${failure ?? early}`;
    if (!/No space left|File too large|could not extend file|quota exceeded/.test(message))
      throw new DeployError('restore-failed', message);
    throw new DeployError('disk-full', message, {
      hint: "The server's disk needs space for both the old database and the new database.",
    });
  });
}
