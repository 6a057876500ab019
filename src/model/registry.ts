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

/** A login in `image_source` wins. */
export function bootstrapNeedsLogin(config: Config): boolean {
  const source = config.bootstrap?.image_source;
  return source !== undefined && source.username === undefined && needsLogin(config, source.repository ?? config.image);
}
