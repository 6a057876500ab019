import nodeVault from 'node-vault';
import { sleep } from '../support/wait.js';
import {
  type Connection,
  type Environment,
  noReply,
  orAbsent,
  ServerError,
  serverAddress,
  settingsOf,
  tlsSettings,
  urlPath,
  type WriteGuard,
} from './connection.js';
import { httpClient } from './http.js';
import { savedToken } from './vault-token.js';

export interface VaultConnection extends Connection {
  readonly token: string | undefined;
  readonly namespace: string | undefined;
  readonly timeoutMs: number;
  /** How long one request is repeated while Vault says that it is not ready. */
  readonly retrySeconds: number;
}

export type Fields = Record<string, unknown>;

const RETRY_SECONDS = 15;

/** Behind a load balancer, the next node may be unsealed. If all are sealed, people want to know soon. */
const SEALED_RETRY_SECONDS = 2;

/** A standby that has not caught up, a rate limit, and a node that cannot serve. None has acted on the request. */
const NOT_READY = [412, 429, 503];

/** What the active node and a standby say of a new KV mount for a moment. */
const MOUNT_NOT_READY = /upgrad(e|ing) from non-versioned/i;

/** From `BAO_*` and `VAULT_*`, and the token that `vault login` saved. */
export function vaultConnection(env: Environment, defaultAddress = 'https://127.0.0.1:8200'): VaultConnection {
  const setting = settingsOf(env, 'BAO', 'VAULT');
  const timeout = /^(\d+)(s|m)?$/.exec(setting('CLIENT_TIMEOUT') ?? '');
  return {
    address: serverAddress(setting('ADDR') ?? defaultAddress, 'VAULT_ADDR'),
    token: (setting('TOKEN') ?? savedToken(env))?.trim(),
    namespace: setting('NAMESPACE'),
    timeoutMs: timeout ? Number(timeout[1]) * (timeout[2] === 'm' ? 60_000 : 1000) : 60_000,
    retrySeconds: RETRY_SECONDS,
    tls: tlsSettings(setting),
  };
}

/** Sealed, unreachable, overloaded or still setting up a mount: asking again may work. */
export function isPassingFault(error: unknown): boolean {
  if (!(error instanceof ServerError)) return false;
  const { status = 0, code, message } = error;
  return (
    code === 'vault-unreachable' ||
    [307, ...NOT_READY].includes(status) ||
    status >= 500 ||
    MOUNT_NOT_READY.test(message)
  );
}

interface Request {
  readonly method: string;
  readonly uri: string;
  readonly headers: Record<string, string>;
  readonly json?: unknown;
}

/**
 * Replaces node-vault's own transport, which follows redirects to any host with the token and reads
 * `VAULT_SKIP_VERIFY=false` as true. A standby's one redirect is followed, but never from TLS to plain text.
 */
function transport({ tls, timeoutMs, retrySeconds }: VaultConnection) {
  const http = httpClient(tls, timeoutMs);
  // With the index of our last write, a standby answers only once it has that write.
  let index: string | undefined;

  async function exchange({ method, uri, headers, json }: Request) {
    const send = (url: string) =>
      http.request({ method, url, headers: { ...headers, 'X-Vault-Index': index }, data: json });
    let reply = await send(uri);
    const leader = reply.status === 307 && new URL(String(reply.headers.location), uri);
    const asked = new URL(uri);
    if (leader && leader.pathname === asked.pathname && [asked.protocol, 'https:'].includes(leader.protocol)) {
      reply = await send(leader.href);
    }
    if (method !== 'GET') index = reply.headers['x-vault-index'] ?? index;
    return reply;
  }

  return async (request: Request) => {
    const start = Date.now();
    for (let pause = 100; ; pause = Math.min(pause * 2, 2000)) {
      const { status, data, headers } = await exchange(request);
      const reason = String(data?.errors);
      const seconds = /sealed/i.test(reason) ? Math.min(retrySeconds, SEALED_RETRY_SECONDS) : retrySeconds;
      const wait = Math.max(pause, Number(headers['retry-after']) * 1000 || 0);
      const isEarly = NOT_READY.includes(status) || MOUNT_NOT_READY.test(reason);
      // Without the real path, which would turn off node-vault's errors if it contained `sys/health`.
      if (!isEarly || Date.now() + wait > start + seconds * 1000)
        return { statusCode: status, body: data, request: { path: '' } };
      await sleep(wait);
    }
  };
}

interface Refusal {
  readonly statusCode: number;
  readonly body?: { readonly errors?: readonly string[]; readonly data?: Fields };
}

/** Vault's refusal, with the `data` that a deleted KV version still carries. */
export class VaultRefusal extends ServerError {
  readonly data: Fields | undefined;
  /** Vault's own "nothing here", as against a proxy's 404 or a mount that does not exist. */
  readonly absent: boolean;

  constructor(address: string, action: string, path: string, { statusCode, body }: Refusal) {
    const reason = body?.errors?.join('; ').replace(/\s+/g, ' ').trim() || `status ${statusCode}`;
    const [code, hint] =
      statusCode === 403
        ? ['vault-denied', 'Check that VAULT_TOKEN is valid and that its policies cover this path.']
        : /sealed/i.test(reason)
          ? ['vault-sealed', 'Unseal Vault, then run this command again.']
          : ['vault-refused'];
    super(code, `Vault at ${address} refused to ${action} ${path}: ${reason}`, statusCode, hint);
    this.data = body?.data;
    this.absent = statusCode === 404 && (body?.errors?.length === 0 || body?.data !== undefined);
  }
}

/** Vault or OpenBao. Paths are plain text here, and escaped on the way out. */
export class Vault {
  readonly address: string;
  readonly #client: nodeVault.client;

  constructor(
    connection: VaultConnection,
    private readonly beforeWrite?: WriteGuard,
  ) {
    this.address = connection.address;
    // `debug` is replaced because DEBUG=node-vault would print secrets.
    const options = { debug: () => {}, 'request-promise': { defaults: () => transport(connection) } };
    this.#client = Object.assign(nodeVault(options as nodeVault.VaultOptions), {
      endpoint: connection.address,
      token: connection.token,
      namespace: connection.namespace,
      pathPrefix: '',
    });
  }

  get token(): string | undefined {
    return this.#client.token;
  }

  async #ask<T>(action: string, path: string, send: (escaped: string) => Promise<unknown>): Promise<T> {
    const escaped = urlPath(...path.split('/'));
    try {
      return (await send(escaped)) as T;
    } catch (error) {
      const refusal = (error as { response?: Refusal }).response;
      throw refusal?.statusCode
        ? new VaultRefusal(this.address, action, path, refusal)
        : noReply('Vault', this.address, error);
    }
  }

  /** The reply's `data`. Throws if there is none. */
  async require<T = Fields>(path: string, query?: Record<string, string>): Promise<T> {
    const search = query ? `?${new URLSearchParams(query)}` : '';
    const reply = await this.#ask<{ data?: T }>('read', path, (escaped) => this.#client.read(escaped + search));
    if (reply?.data) return reply.data;
    const message = `the reply from ${this.address} for ${path} is not a Vault response`;
    throw new ServerError('vault-refused', message, 200, 'Check VAULT_ADDR.');
  }

  /** The reply's `data`, or nothing if Vault says that nothing is there. Any other failure is thrown. */
  read<T = Fields>(path: string, query?: Record<string, string>): Promise<T | undefined> {
    return this.require<T>(path, query).catch((error) => {
      if (error instanceof VaultRefusal && error.absent) return undefined;
      throw error;
    });
  }

  async list(path: string): Promise<string[]> {
    return (await this.read<{ keys?: string[] }>(path, { list: 'true' }))?.keys ?? [];
  }

  /** Returns the entire reply. */
  async write<T = unknown>(path: string, body: object): Promise<T> {
    await this.beforeWrite?.();
    return this.#ask('write', path, (escaped) => this.#client.write(escaped, body));
  }

  async delete(path: string): Promise<void> {
    await this.beforeWrite?.();
    await orAbsent(this.#ask('delete', path, (escaped) => this.#client.delete(escaped)));
  }
}
