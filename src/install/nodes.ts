import { urlPath } from '../clients/connection.js';
import type { Nomad } from '../clients/nomad.js';
import type { Config } from '../config/resolve.js';
import { mapBounded } from '../support/async.js';
import { type Node, suits } from './eligibility.js';

/** The details of each ready node in a list of Nomad's. */
export const readyNodesIn = (nomad: Nomad, listed: readonly { ID: string; Status: string }[]): Promise<Node[]> =>
  mapBounded(
    listed.filter(({ Status }) => Status === 'ready'),
    ({ ID }) => nomad.request<Node>('GET', urlPath('node', ID)),
  );

export const readyLinuxNodes = async (nomad: Nomad): Promise<Node[]> =>
  (await readyNodesIn(nomad, await nomad.list('nodes'))).filter(
    ({ Attributes }) => Attributes['kernel.name'] === 'linux',
  );

/** Whether Nomad, or a build of the bootstrap, may start the task image on this node. */
export function runsTaskImage(node: Node, config: Config): boolean {
  const { bootstrap, backup, web, workers } = config;
  const users = [
    ...workers.filter(({ driver }) => bootstrap || driver !== 'raw_exec'),
    ...(bootstrap ? [web] : []),
    ...(backup.schedule ? [backup] : []),
  ];
  return users.some((settings) => suits(node, config, settings));
}

/** As an image's manifest names it. Both Nomad and images use Go's names for CPUs. */
export const platformOf = ({ Attributes }: Node): string | undefined =>
  Attributes['cpu.arch'] && `linux/${Attributes['cpu.arch']}`;
