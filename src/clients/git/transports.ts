import { once } from 'node:events';
import { connect } from 'node:net';
import type { Duplex, Readable } from 'node:stream';
import ssh2, { type ClientChannel } from 'ssh2';
import { bareHost } from '../../support/url-host.js';
import type { TlsSettings } from '../connection.js';
import { httpClient } from '../http.js';
import { packet, type SectionReader, sectionsOf } from './packets.js';

/** A repository and its credentials, under the names that Concourse's git resource gives them. */
export interface GitRemote {
  readonly uri: string;
  readonly username?: string | undefined;
  readonly password?: string | undefined;
  readonly private_key?: string | undefined;
  readonly private_key_passphrase?: string | undefined;
}

/** An exchange with the server's `git-upload-pack`. It ends when the signal that opened it aborts. */
export interface Exchange {
  readonly greeting: SectionReader;
  request(packets: string): Promise<string[]>;
}

const SERVICE = 'git-upload-pack';
const PROTOCOL = 'version=2';
const MAX_REDIRECTS = 5;

function overStream(stream: Duplex, replies: AsyncIterable<Buffer> = stream): Exchange {
  const read = sectionsOf(replies);
  return {
    greeting: read,
    request(packets) {
      stream.write(packets);
      return read();
    },
  };
}

async function overGit(url: URL, signal: AbortSignal): Promise<Exchange> {
  const socket = connect({ host: bareHost(url.hostname), port: Number(url.port || 9418), signal });
  await once(socket, 'connect');
  socket.on('error', () => {});
  socket.write(packet(`${SERVICE} ${decodeURIComponent(url.pathname)}\0host=${url.host}\0\0${PROTOCOL}\0`));
  return overStream(socket);
}

/** Over SSH, a server gives its reason for a refusal on standard error. */
async function* withReason(channel: ClientChannel): AsyncGenerator<Buffer> {
  let reason = '';
  channel.stderr.on('data', (text) => {
    reason = (reason + text).slice(0, 500);
  });
  const ended = once(channel.stderr, 'end');
  yield* channel;
  await ended;
  if (reason.trim()) throw new Error(reason.trim());
}

/** Like the git resource, this takes any host key. */
async function overSsh(url: URL, path: string, remote: GitRemote, signal: AbortSignal): Promise<Exchange> {
  const client = new ssh2.Client();
  signal.addEventListener('abort', () => client.destroy());
  const channel = await new Promise<ClientChannel>((resolve, reject) => {
    // git-shell demands the quotes, also around a plain word.
    const command = `${SERVICE} '${path.replaceAll("'", "'\\''")}'`;
    client
      .on('error', reject)
      .on('close', () => reject(new Error('the server closed the connection')))
      .on('ready', () =>
        client.exec(command, { env: { GIT_PROTOCOL: PROTOCOL } }, (error, opened) =>
          error ? reject(error) : resolve(opened),
        ),
      )
      .connect({
        host: bareHost(url.hostname),
        port: Number(url.port || 22),
        username: decodeURIComponent(url.username) || 'root',
        privateKey: remote.private_key,
        passphrase: remote.private_key_passphrase,
      });
  });
  return overStream(channel, withReason(channel));
}

async function overHttp(url: URL, remote: GitRemote, tls: TlsSettings, signal: AbortSignal): Promise<Exchange> {
  const http = httpClient(tls, 0);
  const username = remote.username ?? decodeURIComponent(url.username);
  const mayHavePassword = (target: URL) =>
    target.origin === url.origin || (target.protocol === 'https:' && target.host === url.host);
  const send = (target: URL, data?: string) =>
    http.request<Readable>({
      method: data ? 'POST' : 'GET',
      url: target.origin + target.pathname + target.search,
      auth: remote.password && mayHavePassword(target) ? { username, password: remote.password } : undefined,
      // Some servers speak the smart protocol only to a client whose name starts like this.
      headers: {
        'User-Agent': 'git/deploy-ci',
        'Git-Protocol': PROTOCOL,
        ...(data && { 'Content-Type': `application/x-${SERVICE}-request`, Accept: `application/x-${SERVICE}-result` }),
      },
      responseType: 'stream',
      data,
      signal,
    });
  const sectionsIn = ({ status, data }: { status: number; data: Readable }) => {
    data.on('error', () => {});
    if (status === 200) return sectionsOf(data);
    const advice = [401, 403, 404].includes(status) ? ". Check the address and the entry's credentials" : '';
    throw new Error(`the server answered with status ${status}${advice}`);
  };

  let target = new URL(`${url.pathname.replace(/\/+$/, '')}/info/refs?service=${SERVICE}`, url.origin);
  let reply = await send(target);
  for (let hops = 0; hops < MAX_REDIRECTS && reply.status >= 300 && reply.headers.location; hops++) {
    reply.data.destroy();
    target = new URL(reply.headers.location, target);
    reply = await send(target);
  }
  const read = sectionsIn(reply);
  return {
    greeting: () => read().then((lines) => (lines[0]?.startsWith('# service=') ? read() : lines)),
    request: async (packets) => sectionsIn(await send(new URL(`../${SERVICE}`, target), packets))(),
  };
}

export function openExchange(remote: GitRemote, tls: TlsSettings, signal: AbortSignal): Promise<Exchange> {
  const [, login, path] = /^((?:[^@/:]+@)?(?:\[[^\]/]+\]|[^/:]+)):(?!\/\/)(.+)$/.exec(remote.uri) ?? [];
  if (path) return overSsh(new URL(`ssh://${login}`), path, remote, signal);
  const url = URL.canParse(remote.uri) ? new URL(remote.uri) : undefined;
  if (url?.protocol === 'git:') return overGit(url, signal);
  if (url?.protocol === 'http:' || url?.protocol === 'https:') return overHttp(url, remote, tls, signal);
  if (url?.protocol.includes('ssh'))
    return overSsh(url, decodeURIComponent(url.pathname).replace(/^\/~/, '~'), remote, signal);
  throw new Error('the address must use HTTP, HTTPS, SSH or git://');
}
