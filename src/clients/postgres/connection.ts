import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { rootCertificates } from 'node:tls';
import pg from 'pg';
import { codeOf, DeployError, messageOf } from '../../support/errors.js';
import { onlyText } from '../../support/objects.js';
import { MIB, readTextFile } from '../../support/text-file.js';
import { bareHost } from '../../support/url-host.js';
import type { Environment } from '../connection.js';
import { type ServerTask, Tunnel } from './tunnel.js';

const SSL_MODES = ['disable', 'prefer', 'require', 'verify-ca', 'verify-full'] as const;
const CONNECT_SECONDS = 20;

export const APPLICATION_NAME = 'deploy-ci';

export interface DatabaseAddress {
  /** A name, an address, or the directory of a socket. */
  readonly host: string;
  readonly port: number;
  readonly sslmode: (typeof SSL_MODES)[number];
  /** PEM. */
  readonly ca?: string | undefined;
  /** If set, connections go through Nomad's exec, and need no route to `host`. */
  readonly task?: ServerTask | undefined;
  /** Why a managed server has no `task`. */
  readonly execFault?: string | undefined;
}

/** One database, with its credentials. */
export interface Database extends DatabaseAddress {
  readonly user: string;
  readonly password: string | undefined;
  readonly database: string;
}

export type Client = pg.Client;

export const quoteName = pg.escapeIdentifier;
export const quoteText = pg.escapeLiteral;

/** For messages: it contains no password. */
export const nameOfDatabase = ({ database, host, port }: Database): string => `${database} at ${host}:${port}`;

export const execHint = ({ execFault }: Pick<DatabaseAddress, 'execFault'>): string | undefined =>
  execFault &&
  `With Nomad's exec (alloc-exec), this command needs no route to the database and no Postgres client. Exec is not available: ${execFault}.`;

/** From a `postgres://` URL. What it leaves out comes from libpq's variables, such as PGPASSWORD. */
export function databaseAt(text: string, env: Environment): Database {
  // Never with the URL itself, whose password no mask finds once it is malformed.
  const bad = (fault: string) =>
    new DeployError('bad-address', `the database URL ${fault}`, {
      hint: 'Write it as postgres://user@host:5432/database?sslmode=require, with the password in PGPASSWORD.',
    });
  if (!/^postgres(ql)?:\/\//.test(text) || !URL.canParse(text)) throw bad('is not a postgres:// URL');
  const url = new URL(text);
  const known = ['host', 'port', 'user', 'password', 'sslmode', 'sslrootcert'];
  if ([...url.searchParams.keys()].some((name) => !known.includes(name)))
    throw bad(`has a parameter other than ${known.join(', ')}`);
  const setting = (name: string, written = '') => {
    try {
      return url.searchParams.get(name) || decodeURIComponent(written) || env[`PG${name.toUpperCase()}`] || undefined;
    } catch {
      throw bad(`has a % in its ${name} that is not written as %25`);
    }
  };
  const user = setting('user', url.username);
  if (!user) throw bad('names no user');
  const port = Number(setting('port', url.port) ?? 5432);
  if (!Number.isInteger(port) || port < 1 || port > 65535) throw bad('has no valid port');
  const sslmode = SSL_MODES.find((mode) => mode === (setting('sslmode') ?? 'prefer'));
  if (!sslmode) throw bad(`has an sslmode other than ${SSL_MODES.join(', ')}`);
  const caFile = setting('sslrootcert');
  return {
    host: setting('host', bareHost(url.hostname)) ?? 'localhost',
    port,
    user,
    password: setting('password', url.password),
    database: setting('database', url.pathname.slice(1)) ?? user,
    sslmode,
    ca: caFile && caFile !== 'system' ? readTextFile(caFile, 4 * MIB) : undefined,
  };
}

/** libpq's meaning of each mode, in which a CA makes `require` check the chain. */
function tlsOptions({ sslmode, ca, host }: Database): pg.ClientConfig['ssl'] {
  if (sslmode === 'disable' || host.startsWith('/')) return false;
  if (sslmode === 'verify-full') return { ca };
  return { ca, rejectUnauthorized: sslmode === 'verify-ca' || Boolean(ca), checkServerIdentity: () => undefined };
}

/** The caller ends the client. `withDatabase` does that by itself. */
export async function connect(target: Database): Promise<Client> {
  const { host, port, user, password, database, task } = target;
  const client = new pg.Client({
    host,
    port,
    user,
    database,
    password: () => password || Promise.reject(new Error('the server requires a password')),
    ssl: tlsOptions(target),
    stream: task && (() => new Tunnel(task)),
    application_name: APPLICATION_NAME,
    connectionTimeoutMillis: CONNECT_SECONDS * 1000,
    keepAlive: true,
  });
  // A lost connection also fails the next query, which is where it is reported.
  client.on('error', () => {});
  try {
    await client.connect();
    return client;
  } catch (error) {
    void client.end().catch(() => {});
    if (target.sslmode === 'prefer' && /does not support SSL/.test(messageOf(error)))
      return connect({ ...target, sslmode: 'disable' });
    const state = codeOf(error) ?? '';
    const message = `cannot connect to the database ${nameOfDatabase(target)} as ${user}: ${messageOf(error) || state}`;
    if (state === '3D000') throw new DeployError('database-missing', message);
    throw state.startsWith('28')
      ? new DeployError('database-denied', message, {
          hint: 'Check the password, and check that the server accepts connections from this machine. For the managed database, see database.allowed_networks.',
        })
      : new DeployError('database-unreachable', message, {
          hint: task
            ? 'Read the log of the database task with `nomad alloc logs -stderr`.'
            : onlyText('Run this command on a machine that can reach that address.', execHint(target)).join('\n'),
        });
  }
}

/** Runs `action` on a connection of its own. The server's errors come out with the database's name. */
export async function withDatabase<T>(target: Database, action: (client: Client) => Promise<T>): Promise<T> {
  const client = await connect(target);
  try {
    return await action(client);
  } catch (error) {
    if (!(error instanceof pg.DatabaseError)) throw error;
    throw new DeployError(
      'database-refused',
      `the database ${nameOfDatabase(target)} returned an error: ${error.message}`,
    );
  } finally {
    await client.end();
  }
}

/** libpq's variables, but for a CA. */
export const loginOf = (target: Database): Environment => ({
  PGHOST: target.host,
  PGPORT: String(target.port),
  PGUSER: target.user,
  PGPASSWORD: target.password,
  PGDATABASE: target.database,
  PGSSLMODE: target.sslmode,
  PGCONNECT_TIMEOUT: String(CONNECT_SECONDS),
  PGAPPNAME: APPLICATION_NAME,
});

/** Runs `action` with the environment for a libpq program, which then needs no argument to find `target`. */
export async function withLibpq<T>(
  target: Database,
  env: Environment,
  action: (env: Environment) => Promise<T>,
): Promise<T> {
  // libpq takes a CA only as a file, and before version 16 knows none of the system's.
  const ca = target.ca ?? (target.sslmode.startsWith('verify') ? rootCertificates.join('\n') : undefined);
  const directory = ca && mkdtempSync(join(tmpdir(), 'deploy-ci-ca-'));
  try {
    if (directory) writeFileSync(join(directory, 'ca.pem'), ca);
    return await action({
      PATH: env.PATH,
      LD_LIBRARY_PATH: env.LD_LIBRARY_PATH,
      ...loginOf(target),
      PGSSLROOTCERT: directory && join(directory, 'ca.pem'),
    });
  } finally {
    if (directory) rmSync(directory, { recursive: true });
  }
}
