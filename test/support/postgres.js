// Plain JavaScript, because the benchmarks use it too.
import { execFileSync, spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { freePort } from './openbao.js';

const DEBIAN = '/usr/lib/postgresql';

export function serverPrograms() {
  const versions = existsSync(DEBIAN) ? readdirSync(DEBIAN).sort((a, b) => b - a) : [];
  const places = [...process.env.PATH.split(':'), ...versions.map((version) => join(DEBIAN, version, 'bin'))];
  const found = places.find((place) => existsSync(join(place, 'initdb')));
  if (!found) throw new Error('Postgres is not installed; `make test` installs it');
  return found;
}

/** Postgres refuses to run as root. */
function serverUser() {
  if (process.getuid() !== 0) return {};
  const id = (flag) => Number(execFileSync('id', [flag, 'nobody']));
  return { uid: id('-u'), gid: id('-g') };
}

async function query(connection, text, values) {
  const client = new pg.Client(connection);
  await client.connect();
  try {
    return [await client.query(text, values)].flat().at(-1).rows;
  } finally {
    await client.end();
  }
}

/** A real, throwaway Postgres. Over TCP it wants passwords; `sql` is the superuser's, over the socket. */
export async function startPostgres({ host = '127.0.0.1', settings = {} } = {}) {
  const programs = serverPrograms();
  const user = serverUser();
  const directory = mkdtempSync(join(tmpdir(), 'deploy-ci-pg-'));
  if (user.uid) chownSync(directory, user.uid, user.gid);
  const options = { ...user, cwd: directory, env: { PATH: process.env.PATH, LC_ALL: 'C' } };
  const auth = ['--auth-local=trust', '--auth-host=scram-sha-256'];
  execFileSync(join(programs, 'initdb'), ['-D', 'data', '-U', 'postgres', '-E', 'UTF8', '--no-sync', ...auth], options);

  const port = await freePort();
  const all = { port, listen_addresses: host, unix_socket_directories: directory, fsync: 'off', ...settings };
  const flags = Object.entries(all).map(([name, value]) => `--${name}=${value}`);
  const server = spawn(join(programs, 'postgres'), ['-D', 'data', ...flags], { ...options, stdio: 'ignore' });
  const ended = once(server, 'exit');
  const sql = (text, database = 'postgres') => query({ host: directory, port, user: 'postgres', database }, text);
  async function stop() {
    server.kill('SIGQUIT');
    await ended;
    rmSync(directory, { recursive: true, force: true });
  }
  for (const deadline = Date.now() + 60_000; !(await sql('SELECT 1').catch(() => false)); await sleep(50)) {
    if (Date.now() < deadline) continue;
    await stop();
    throw new Error('Postgres did not start');
  }

  let count = 0;
  return {
    host,
    port,
    sql,
    stop,
    /** An empty database, owned by a plain user of the same name. `target` suits src/database/connection.ts. */
    async createDatabase(name = `concourse${++count}`, password = randomUUID()) {
      const quoted = pg.escapeIdentifier(name);
      await sql(`CREATE ROLE ${quoted} LOGIN CREATEDB PASSWORD ${pg.escapeLiteral(password)}`);
      await sql(`CREATE DATABASE ${quoted} OWNER ${quoted}`);
      const target = { host, port, user: name, password, database: name, sslmode: 'disable' };
      const [inUrl, secret] = [name, password].map(encodeURIComponent);
      return {
        target,
        url: `postgres://${inUrl}:${secret}@${host}:${port}/${inUrl}`,
        /** The rows of the last statement. */
        sql: (text, values = undefined) => query(target, text, values),
      };
    },
  };
}
