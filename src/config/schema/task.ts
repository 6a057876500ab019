import * as z from 'zod';
import { line, matching, optionalSection, text } from './values.js';

const constraint = z.strictObject({
  attribute: line.optional().describe('A node attribute, such as ${node.class} or ${meta.rack}'),
  operator: line.default('=').describe('Any constraint operator of Nomad, such as "!=", "regexp" or "is_set"'),
  value: line.optional(),
});

export const variableName = z.string().regex(/^[A-Za-z_]\w*$/, 'is not a valid name for an environment variable');

export const environment = z.record(variableName, text);

export const priority = z.int().min(1).max(32766).optional();

export const hostNetwork = matching(/^\w[\w.-]*$/, "must be the name of a host_network of Nomad's clients").optional();

/** What web, the database and each pool have in common. */
export const taskSettings = (cpu: number, memory: number) => ({
  driver: z.enum(['docker', 'podman']).default('docker').describe("Nomad's task driver"),
  node_pool: matching(/^[\w-]{1,128}$/, 'must be the name of a node pool').optional(),
  priority: priority.describe("The job's priority. Default: nomad.priority"),
  host_network: hostNetwork.describe(
    "The host network of the Nomad clients that the job's ports use. Default: nomad.host_network",
  ),
  constraints: z.array(constraint).default([]).describe('Constraints on the nodes that may run the job'),
  resources: optionalSection({
    cpu: z.int().min(1).default(cpu).describe('The CPU to reserve, in MHz'),
    memory: z.int().min(10).default(memory).describe('The memory to reserve, in MB'),
    memory_max: z.int().min(10).optional().describe('The memory limit in MB, if Nomad allows memory oversubscription'),
  }),
  config: z
    .record(z.string().regex(/^[A-Za-z_][\w-]*$/, 'is not a valid name for a driver setting'), z.unknown())
    .default({})
    .describe("Settings that are merged into the driver's config block"),
});
