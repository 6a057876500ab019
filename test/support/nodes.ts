import { standIn } from './stand-in.js';

/** A ready Linux node as Nomad describes it. */
export const nodeWith = ({ name = 'node', arch = 'amd64', cpu = 8000, memory = 16_384, ...more }) => ({
  ID: name,
  Name: name,
  Status: 'ready',
  Datacenter: 'dc1',
  NodePool: 'default',
  SchedulingEligibility: 'eligible',
  Attributes: { 'kernel.name': 'linux', 'cpu.arch': arch },
  NodeResources: { Cpu: { CpuShares: cpu }, Memory: { MemoryMB: memory } },
  ...more,
});

/** The environment for a Nomad with nodes of sizes and CPUs that one machine cannot have. */
export async function nomadWithNodes(nodes, allocations = []) {
  const replies = {
    nodes,
    allocations,
    'agent/self': { config: { Version: { Version: '1.9.7' } } },
    ...Object.fromEntries(nodes.map((node) => [`node/${node.ID}`, node])),
  };
  const { address } = await standIn(({ url }) => [200, replies[/^\/v1\/([^?]+)/.exec(url)[1]]]);
  return { NOMAD_ADDR: address };
}
