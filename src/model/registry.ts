import { registryOf } from '../config/hosts.js';
import type { Config } from '../config/resolve.js';
import { qualified } from './images.js';

const DOCKER_HUB = 'docker.io';

const canonical = (host: string) => host.toLowerCase().replace(/^(index|registry-1)\.(?=docker\.io$)/, '');

const hostOf = (image: string) => canonical(registryOf(image) ?? DOCKER_HUB);

/** Whether an image is on the one host that may get the login in the secret `registry`. */
export function needsLogin({ registry: { login }, image: own }: Config, image: unknown, driver?: string): boolean {
  if (!login || typeof image !== 'string') return false;
  // Podman looks for a short name in each of the node's search registries, and Nomad may fill in a host.
  if ((driver === 'podman' && !registryOf(qualified(image))) || /^[^/]*\$\{|^\w+:\/\//.test(image)) return false;
  return hostOf(image) === (login === true ? hostOf(own) : canonical(login));
}

/** Whether a build needs it to fetch the task image. A login in `bootstrap.image_source` wins. */
export function buildsNeedLogin(config: Config): boolean {
  const { username, repository = config.image } = config.bootstrap?.image_source ?? {};
  return username === undefined && needsLogin(config, repository);
}

/** Whether an image is on the host of the task image, to which `bootstrap.image_source` applies. */
export function isBesideTaskImage(config: Config, image: string): boolean {
  const { repository = config.image } = config.bootstrap?.image_source ?? {};
  return hostOf(image) === hostOf(String(repository));
}

/** A supplied value as Nomad's templates render it: without a final line break. */
export const asSupplied = (value: string): string => value.replace(/[\r\n]+$/, '');

/** The repository, tag and digest in an image's name. */
export function imageParts(image: string) {
  const [, repository = '', tag, digest] = /^(.+?)(?::([\w.-]+))?(?:@(.+))?$/.exec(image) ?? [];
  return { repository, tag, digest };
}

/** Where a registry's API has an image. A name of one word can only be that of an image on the node itself. */
export function imageAddress(image: string) {
  const { repository, tag = 'latest', digest } = imageParts(image);
  if (!repository.includes('/')) return undefined;
  const host = hostOf(image);
  return {
    host: host === DOCKER_HUB ? `registry-1.${DOCKER_HUB}` : host,
    repository: registryOf(image) ? repository.replace(/^[^/]+\//, '') : repository,
    version: digest ?? tag,
  };
}
