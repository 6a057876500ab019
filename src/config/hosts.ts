import type { Config, Pool } from './resolve.js';

/** The host in a URL, or in git's `user@host:path`. A path has none. */
export const gitHost = (repo: string): string | undefined =>
  /^(?:[\w+]+:\/\/|(?=[^/]*:(?!\/\/)))(?:[^@/]*@)?([\w.-]+)(?:[:/]|$)/.exec(repo)?.[1];

export function gitHosts({ bootstrap, pipelines }: Pick<Config, 'bootstrap' | 'pipelines'>): string[] {
  const repos = [...(bootstrap ? [bootstrap] : []), ...pipelines].map(({ repo }) => repo);
  return [...new Set(repos.flatMap((repo) => gitHost(repo) ?? []))];
}

/** The hosts that a pool's worker or its builds must reach, as far as the config names them. */
export function hostsNeededBy(config: Config, { dns, proxy }: Pool): string[] {
  const urls = [config.concourse.external_url, config.bootstrap?.concourse_url, proxy.http, proxy.https];
  const hosts = [...urls.flatMap((url) => (url ? new URL(url).hostname : [])), ...gitHosts(config), ...dns.servers];
  return [...new Set([...hosts, registryOf(config.image)?.replace(/:\d+$/, '') ?? []].flat())];
}

/** Unset for a short name, such as `postgres:17`. */
export const registryOf = (image: string): string | undefined => /^(localhost|[^/]*[.:][^/]*)\//.exec(image)?.[1];
