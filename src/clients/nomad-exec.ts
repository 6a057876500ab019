import type { Agent } from 'node:http';
import httpsProxyAgent from 'https-proxy-agent';
import { getProxyForUrl } from 'proxy-from-env';
import WebSocket from 'ws';
import { withoutUndefined } from '../support/objects.js';
import { noReply, ServerError, urlPath } from './connection.js';
import type { NomadConnection } from './nomad.js';

const HANDSHAKE_MS = 15_000;

/** A running task, and the way to its Nomad. */
export interface TaskAddress {
  readonly connection: NomadConnection;
  readonly namespace: string;
  readonly allocation: string;
  readonly task: string;
}

export interface ExecListener {
  stdout(bytes: Buffer): void;
  stderr(bytes: Buffer): void;
  /** Called once. `error` is set if Nomad refused, or the connection failed. */
  closed(error: ServerError | undefined): void;
}

function connect({ connection, namespace, allocation, task }: TaskAddress, command: readonly string[]): WebSocket {
  const { address, token, region, basicAuth, tls } = connection;
  const query = withoutUndefined({ task, tty: 'false', command: JSON.stringify(command), namespace, region });
  const url = `${address}/v1/client/${urlPath('allocation', allocation, 'exec')}?${new URLSearchParams(query as Record<string, string>)}`;
  const proxy = getProxyForUrl(address);
  return new WebSocket(url.replace(/^http/, 'ws'), {
    ...withoutUndefined(tls),
    agent: proxy ? (httpsProxyAgent(proxy) as unknown as Agent) : undefined,
    auth: basicAuth,
    headers: token ? { 'X-Nomad-Token': token } : {},
    handshakeTimeout: HANDSHAKE_MS,
    perMessageDeflate: false,
    skipUTF8Validation: true,
  });
}

/** One command in a task, over the websocket that `nomad alloc exec` uses. Nomad logs the command's arguments. */
export class ExecSession {
  readonly #socket: WebSocket;
  readonly #opened: Promise<unknown>;

  constructor(task: TaskAddress, command: readonly string[], listener: ExecListener) {
    const { address } = task.connection;
    const socket = connect(task, command);
    this.#socket = socket;
    this.#opened = new Promise((resolve) => socket.once('open', resolve).once('close', resolve));
    let failure: ServerError | undefined;
    const refuse = (reason: string, status: number | undefined) => {
      const message = `Nomad at ${address} refused to exec in the task ${task.task}: ${reason}`;
      failure ??= /Permission denied/.test(reason)
        ? new ServerError('nomad-denied', message, 403, 'The Nomad token needs the capability alloc-exec.')
        : new ServerError('nomad-refused', message, status);
    };
    socket.on('unexpected-response', (_, { statusCode }) => {
      refuse(statusCode === 403 ? 'Permission denied' : `status ${statusCode} instead of a websocket`, statusCode);
      socket.terminate();
    });
    socket.on('error', (error) => {
      failure ??= noReply('Nomad', address, error);
    });
    socket.on('message', (text) => {
      try {
        const { stdout, stderr } = JSON.parse(String(text));
        if (stdout?.data) listener.stdout(Buffer.from(stdout.data, 'base64'));
        if (stderr?.data) listener.stderr(Buffer.from(stderr.data, 'base64'));
      } catch {
        refuse('its reply is not JSON', undefined);
        socket.terminate();
      }
    });
    socket.on('close', (_, reason) => {
      if (reason.length > 0) refuse(String(reason), undefined);
      listener.closed(failure);
    });
  }

  /** One message, which reaches the command completely or not at all. A failure shows as the end of the session. */
  async send(bytes: Buffer): Promise<void> {
    await this.#opened;
    const message = JSON.stringify({ stdin: { data: bytes.toString('base64') } });
    await new Promise((resolve) => this.#socket.send(message, resolve));
  }

  hangUp(): void {
    this.#socket.terminate();
  }
}

/** Why Nomad refuses to exec in this task, if it does. It may drop its reason when input is on its way, so this sends none. */
export const execRefusal = (task: TaskAddress): Promise<ServerError | undefined> =>
  new Promise((resolve) => {
    const closed = (error: ServerError | undefined) => {
      clearTimeout(timer);
      resolve(error);
    };
    const session = new ExecSession(task, ['true'], { stdout() {}, stderr() {}, closed });
    const timer = setTimeout(() => session.hangUp(), HANDSHAKE_MS);
  });
