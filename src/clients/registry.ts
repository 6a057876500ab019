import type { AxiosResponse } from 'axios';
import { messageOf } from '../support/errors.js';
import { MIB } from '../support/text-file.js';
import { ServerError } from './connection.js';
import { httpClient } from './http.js';

export interface RegistryAccess {
  readonly login?: { readonly username: string; readonly password: string } | undefined;
  /** PEM, in place of the public CAs. */
  readonly ca?: string | undefined;
  /** The login may be sent over plain HTTP. */
  readonly insecure?: boolean;
}

export interface ImageAddress {
  readonly host: string;
  readonly repository: string;
  /** A tag or a digest. */
  readonly version: string;
}

interface Platform {
  readonly os?: string;
  readonly architecture?: string;
}

interface Manifest {
  readonly manifests?: readonly { readonly platform?: Platform }[];
  readonly config?: { readonly digest: string };
}

const TIMEOUT_MS = 10_000;
const MAX_REDIRECTS = 3;
const MANIFEST_TYPES = [
  'application/vnd.oci.image.index.v1+json',
  'application/vnd.docker.distribution.manifest.list.v2+json',
  'application/vnd.oci.image.manifest.v1+json',
  'application/vnd.docker.distribution.manifest.v2+json',
];

/** The platforms, such as `linux/amd64`, for which a registry has an image. */
export async function imagePlatforms(image: ImageAddress, { login, ca, insecure }: RegistryAccess): Promise<string[]> {
  const http = httpClient({ ca, rejectUnauthorized: true }, TIMEOUT_MS);
  const get = (url: URL, Authorization?: string): Promise<AxiosResponse> =>
    http
      .get(url.href, { headers: { Accept: MANIFEST_TYPES.join(', '), Authorization }, maxContentLength: 4 * MIB })
      .catch((error) => {
        throw new ServerError('registry-unreachable', `cannot reach ${url.host}: ${messageOf(error)}`, undefined);
      });
  const basicFor = (url: URL) =>
    login && (url.protocol === 'https:' || insecure)
      ? `Basic ${Buffer.from(`${login.username}:${login.password}`).toString('base64')}`
      : undefined;

  async function answerChallenge(url: URL, challenge: string): Promise<string | undefined> {
    const { realm = '', service = '' } = Object.fromEntries(
      [...challenge.matchAll(/(\w+)="([^"]*)"/g)].map(([, name, value]) => [name, value]),
    );
    if (!/^bearer /i.test(challenge) || !URL.canParse(realm)) return basicFor(url);
    const issuer = new URL(realm);
    issuer.searchParams.set('service', service);
    issuer.searchParams.set('scope', `repository:${image.repository}:pull`);
    const { data } = await get(issuer, basicFor(issuer));
    const token = data?.token ?? data?.access_token;
    return token && `Bearer ${token}`;
  }

  const path = `${image.host}/v2/${image.repository}/manifests/${image.version}`;
  let url = new URL(`https://${path}`);
  let reply = await get(url).catch((error) => {
    if (!/wrong version number|packet length too long/.test(messageOf(error))) throw error;
    url = new URL(`http://${path}`);
    return get(url);
  });
  const authorization =
    reply.status === 401 ? await answerChallenge(url, String(reply.headers['www-authenticate'])) : undefined;

  async function read<Body>(from: URL, first?: AxiosResponse): Promise<Body> {
    let [at, last] = [from, first ?? (await get(from, authorization))];
    for (let hops = 0; hops < MAX_REDIRECTS && last.status >= 300 && last.headers.location; hops++) {
      at = new URL(last.headers.location, at);
      last = await get(at, at.origin === url.origin ? authorization : undefined);
    }
    if (last.status === 200) return last.data;
    throw new ServerError('registry-refused', `${image.host} answered with status ${last.status}`, last.status);
  }

  if (authorization) reply = await get(url, authorization);
  const { manifests, config } = await read<Manifest>(url, reply);
  const platforms = manifests?.map(({ platform }) => platform) ?? [
    await read<Platform>(new URL(`../blobs/${config?.digest}`, url)),
  ];
  return platforms.flatMap((platform) => (platform?.os === 'linux' ? `linux/${platform.architecture}` : []));
}
