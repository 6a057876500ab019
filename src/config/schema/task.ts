import * as z from 'zod';
import { line, matching, optionalSection, text } from './values.js';

const constraint = z.strictObject({
  attribute: line.optional().describe('Such as ${node.class} or ${meta.rack}'),
  operator: line.default('=').describe('Any of Nomad\'s, such as "!=", "regexp" or "is_set"'),
  value: line.optional(),
});

export const variableName = z.string().regex(/^[A-Za-z_]\w*$/, 'is not a name for an environment variable');

export const environment = z.record(variableName, text);

export const priority = z.int().min(1).max(32766).optional();

export const hostNetwork = matching(/^\w[\w.-]*$/, "must be the name of a host_network of Nomad's clients").optional();

/** What web, the database and each pool have in common. */
export const taskSettings = (cpu: number, memory: number) => ({
  driver: z.enum(['docker', 'podman']).default('docker').describe("Nomad's task driver"),
  node_pool: matching(/^[\w-]{1,128}$/, 'must be the name of a node pool').optional(),
  priority: priority.describe("The job's priority. Default: nomad.priority"),
  host_network: hostNetwork.describe("The clients' network that its ports are on. Default: nomad.host_network"),
  constraints: z.array(constraint).default([]).describe('Which nodes may run it'),
  resources: optionalSection({
    cpu: z.int().min(1).default(cpu).describe('MHz'),
    memory: z.int().min(10).default(memory).describe('MB'),
    memory_max: z.int().min(10).optional().describe('MB, where Nomad allows oversubscription'),
  }),
  config: z
    .record(z.string().regex(/^[A-Za-z_][\w-]*$/, "is not a name for a driver's setting"), z.unknown())
    .default({})
    .describe("Merged into the driver's block"),
});
