import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { codeOf, DeployError, messageOf } from '../support/errors.js';
import { MIB, readTextFile } from '../support/text-file.js';
import { waitFor } from '../support/wait.js';

export type Environment = Readonly<Record<string, string | undefined>>;

/** Named as Node's TLS options are. */
export interface TlsSettings {
  readonly ca?: string;
  readonly cert?: string;
  readonly key?: string;
  readonly servername?: string;
  readonly rejectUnauthorized: boolean;
}

export interface Connection {
  readonly address: string;
  readonly tls: TlsSettings;
}

/** Throws if this process may no longer change anything. */
export type WriteGuard = () => Promise<void>;

/** One setting by the end of its name, such as `CACERT`. Empty counts as unset. */
export type Setting = (suffix: string) => string | undefined;

export const settingsOf =
  (env: Environment, ...prefixes: string[]): Setting =>
  (suffix) =>
    prefixes.map((prefix) => env[`${prefix}_${suffix}`]).find(Boolean);

const readPem = (path: string | undefined) => (path === undefined ? undefined : readTextFile(path, 4 * MIB));

function readCertificateDirectory(path: string | undefined): string | undefined {
  if (path === undefined) return undefined;
  return readdirSync(path, { withFileTypes: true })
    .filter((entry) => !entry.isDirectory())
    .map((entry) => readPem(join(path, entry.name)))
    .join('\n');
}

/** The TLS variables that Nomad's and Vault's own clients share. */
export function tlsSettings(setting: Setting): TlsSettings {
  return {
    ca: readPem(setting('CACERT')) ?? setting('CACERT_BYTES') ?? readCertificateDirectory(setting('CAPATH')),
    cert: readPem(setting('CLIENT_CERT')),
    key: readPem(setting('CLIENT_KEY')),
    servername: setting('TLS_SERVER_NAME'),
    rejectUnauthorized: !/^(1|t|true)$/i.test(setting('SKIP_VERIFY') ?? ''),
  };
}

export function serverAddress(address: string, variable: string): string {
  if (!/^https?:\/\//.test(address) || !URL.canParse(address)) {
    throw new DeployError('bad-address', `${variable} is not an http or https URL: ${address}`);
  }
  return address.replace(/\/+$/, '');
}

/** A reply that was not a success, or none at all (no `status`). */
export class ServerError extends DeployError {
  readonly status: number | undefined;

  constructor(code: string, message: string, status: number | undefined, hint?: string) {
    super(code, message, { hint });
    this.status = status;
  }
}

export const statusOf = (error: unknown): number | undefined =>
  error instanceof ServerError ? error.status : undefined;

/** Keeps only the reason: the original error contains the request, and so the token. */
export function noReply(server: 'Vault' | 'Nomad' | 'Concourse', address: string, error: unknown): ServerError {
  const name = server.toLowerCase();
  const variable = server.toUpperCase();
  const reason = messageOf(error) || codeOf(error);
  if (/CERT|SIGNATURE|ISSUER|ALTNAME|CRL|INVALID_(CA|PURPOSE)|PATH_LENGTH|HOSTNAME/.test(codeOf(error) ?? '')) {
    const hint = `Set ${variable}_CACERT to the file of the CA that signed the server's certificate.`;
    return new ServerError(`${name}-untrusted`, `cannot trust ${server} at ${address}: ${reason}`, undefined, hint);
  }
  const hint = server === 'Concourse' ? undefined : `Check ${variable}_ADDR, and check that the server is running.`;
  return new ServerError(`${name}-unreachable`, `cannot reach ${server} at ${address}: ${reason}`, undefined, hint);
}

/** Joins path segments, each of which stays one segment whatever it contains. */
export function urlPath(...segments: readonly (string | number)[]): string {
  const dots = segments.find((segment) => segment === '.' || segment === '..');
  if (dots) throw new DeployError('bad-name', `"${dots}" cannot be part of a path on a server`);
  return segments.map((segment) => encodeURIComponent(segment)).join('/');
}

/** Returns undefined for a 404. */
export const orAbsent = <T>(request: Promise<T>): Promise<T | undefined> =>
  request.catch((error) => {
    if (statusOf(error) === 404) return undefined;
    throw error;
  });

/** Returns undefined for a 403, for a permission that a token need not have. */
export const orDenied = <T>(request: Promise<T>): Promise<T | undefined> =>
  request.catch((error) => {
    if (statusOf(error) === 403) return undefined;
    throw error;
  });

const CONFLICT_SECONDS = 30;

/** Repeats a read followed by a check-and-set write, until `attempt` says that the write succeeded. */
export async function untilWritten(what: string, attempt: () => Promise<boolean>): Promise<void> {
  if (await waitFor(CONFLICT_SECONDS, attempt, 100)) return;
  throw new DeployError(
    'busy',
    `could not write ${what} within ${CONFLICT_SECONDS} s, because another process changed it before each attempt`,
  );
}
