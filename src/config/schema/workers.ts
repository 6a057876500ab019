import * as z from 'zod';
import { POOL_NAME, POOL_NAME_RULE } from '../name-rules.js';
import { environment, taskSettings, variableName } from './task.js';
import { duration, hostVolume, httpUrl, identifier, listItem, matching, optionalSection, section } from './values.js';

const hostPath = matching(/^(\/(?!\.\.?(\/|$))[\w.@+-]+)+$/, 'must be an absolute path, without spaces or ".."');

const network = z.cidrv4({ error: 'must be an IPv4 network, such as 10.0.8.0/24' });

const workerCount = z.int().min(1).max(10_000);

const range = z.strictObject({
  min: workerCount
    .default(1)
    .describe(
      'The minimum number of workers. It is at least 1, because a step ends with an error if it finds no worker',
    ),
  max: workerCount,
  scale_in_after: duration.default('2m').describe('How long demand must stay lower before a worker is removed'),
});

const pool = section({
  count: z
    .union([workerCount, range], { error: 'must be a number of workers (at least 1), or {min, max}' })
    .optional()
    .describe('How many workers run, each on a separate node. Default: one worker on every eligible node'),
  tags: z.array(listItem).default([]).describe("The workers' tags. Only steps with these tags run in this pool"),
  team: identifier.optional().describe("Only this team's builds run in this pool"),
  runtime: z
    .enum(['containerd', 'guardian', 'houdini'])
    .default('containerd')
    .describe('The container runtime for builds'),
  volume_driver: z
    .enum(['overlay', 'btrfs', 'naive'])
    .default('overlay')
    .describe('The driver for copy-on-write volumes'),
  max_containers: z
    .int()
    .min(0)
    .default(250)
    .describe('The maximum number of containers on one worker. 0 means no limit'),
  privileged: z
    .enum(['full', 'fuse-only', 'ignore'])
    .optional()
    .describe('The privileges that a privileged task gets. Default: full, which is root on the node'),
  blocked_networks: z.array(network).default([]).describe('The IPv4 networks that builds cannot reach'),
  build_network: network
    .refine((value) => Number(value.split('/')[1]) <= 28, 'must have room for containers: use /28 or larger')
    .optional()
    .describe("The network of the builds' containers. Default: 10.80.0.0/16"),
  dns: optionalSection({
    servers: z
      .array(z.union([z.ipv4(), z.ipv6()], { error: 'must be an IP address' }))
      .default([])
      .describe("The DNS servers for the builds' containers. Default: the worker's own servers"),
    proxy: z
      .boolean()
      .default(false)
      .describe("Whether the worker forwards the builds' DNS queries. This opens the worker's network to builds"),
  }),
  proxy: optionalSection({
    http: httpUrl.optional().describe("The value of http_proxy in the builds' containers"),
    https: httpUrl.optional().describe("The value of https_proxy in the builds' containers"),
    no_proxy: z.array(listItem).default([]).describe('The hosts that builds reach without the proxy'),
  }),
  work_volume: hostVolume
    .optional()
    .describe('A host volume that keeps the work directory and its caches. The worker then lands when it stops'),
  work_dir: hostPath
    .optional()
    .describe('For raw_exec: a directory on the node that keeps the work directory, as work_volume does'),
  programs: optionalSection({
    concourse: hostPath
      .default('/usr/local/concourse/bin/concourse')
      .describe('For raw_exec: the path of concourse on the node'),
    deploy_ci: hostPath.default('/usr/local/bin/deploy-ci').describe('For raw_exec: the path of deploy-ci on the node'),
  }),
  drain_timeout: duration.default('1h').describe('How long a stopping worker may take to finish its builds'),
  max_unavailable: z
    .union([z.int().min(1), z.string().regex(/^(100|[1-9]\d?)%$/)], {
      error: 'must be a number of workers (at least 1), or a percentage such as 25%',
    })
    .default(1)
    .describe('How many workers an update replaces at the same time. A percentage is rounded down, but to at least 1'),
  env: environment.default({}).describe('Any other CONCOURSE_* setting, as text'),
  secret_env: z
    .array(variableName)
    .default([])
    .describe('Settings whose values come from the fields with the same names in the secret `worker-env/<pool>`'),
  ...taskSettings(1000, 2048),
  driver: z.enum(['docker', 'podman', 'raw_exec']).default('docker').describe("Nomad's task driver"),
});

export const workers = z
  .preprocess((pools) => pools ?? { default: {} }, z.record(z.string().regex(POOL_NAME, POOL_NAME_RULE), pool))
  .prefault({ default: {} })
  .describe('The worker pools, by name. Each pool is one Nomad job');
