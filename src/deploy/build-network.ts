import { BlockList, isIPv4 } from 'node:net';
import { hostsNeededBy } from '../config/hosts.js';
import type { Config, Pool } from '../config/resolve.js';
import { BUILD_NETWORKS } from '../generate/jobs/worker-settings.js';
import { mapBounded } from '../support/async.js';
import { listed } from '../support/listed.js';

export const BUILD_NETWORK_FIX = "Set the pool's build_network to an address range that your network does not use.";

const NAMES_SHOWN = 3;

export interface SiteNode {
  readonly Name: string;
  readonly Address?: string;
}

const networkOf = ({ build_network, env }: Pool) =>
  build_network ?? env.CONCOURSE_CONTAINERD_NETWORK_POOL ?? env.CONCOURSE_GARDEN_NETWORK_POOL ?? BUILD_NETWORKS[0];

function contains(network: string, address: string): boolean {
  const [, first = '', bits] = /^(.+)\/([12]?\d|3[0-2])$/.exec(network) ?? [];
  if (!isIPv4(first) || !isIPv4(address)) return false;
  const list = new BlockList();
  list.addSubnet(first, Number(bits));
  return list.check(address);
}

/** A worker routes its builds' network to their bridge, which hides any host of the site in that range. */
export async function buildNetworkClashes(
  config: Config,
  nodes: readonly SiteNode[],
  addressesOf: (host: string) => Promise<readonly string[]> = async (host) => [host],
): Promise<string[]> {
  const pools = config.workers.filter(({ runtime }) => runtime !== 'houdini');
  const clashes = await mapBounded(pools, async (pool) => {
    const network = networkOf(pool);
    const hosts = [
      ...(await mapBounded(hostsNeededBy(config, pool), async (name) => ({
        name,
        addresses: await addressesOf(name),
      }))),
      ...nodes.map(({ Name, Address = '' }) => ({ name: `the node ${Name}`, addresses: [Address] })),
    ];
    const hidden = hosts.filter(({ addresses }) => addresses.some((address) => contains(network, address)));
    const names = hidden.map(({ name }) => name);
    return hidden.length > 0
      ? `The build network ${network} of the pool ${pool.name} contains ${listed(names, NAMES_SHOWN)}.`
      : [];
  });
  return clashes.flat();
}
