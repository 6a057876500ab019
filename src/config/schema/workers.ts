import * as z from 'zod';
import { POOL_NAME, POOL_NAME_RULE } from '../name-rules.js';
import { environment, taskSettings, variableName } from './task.js';
import { duration, hostVolume, httpUrl, identifier, listItem, matching, optionalSection, section } from './values.js';

const hostPath = matching(/^(\/(?!\.\.?(\/|$))[\w.@+-]+)+$/, 'must be an absolute path, without spaces or ".."');

const network = z.cidrv4({ error: 'must be an IPv4 network, such as 10.0.8.0/24' });

const workerCount = z.int().min(1).max(10_000);

const range = z.strictObject({
  min: workerCount.default(1).describe('At least 1, since a step that finds no worker errors'),
  max: workerCount,
  scale_in_after: duration.default('2m').describe('How long demand must stay lower before a worker leaves'),
});

const pool = section({
  count: z
    .union([workerCount, range], { error: 'must be a number of workers from 1, or {min, max}' })
    .optional()
    .describe('How many workers run, each on a node of its own. Default: one on every node that fits'),
  tags: z.array(listItem).default([]).describe('Only steps with these tags run here'),
  team: identifier.optional().describe("Only this team's builds run here"),
  runtime: z.enum(['containerd', 'guardian', 'houdini']).default('containerd').describe('What runs the builds'),
  volume_driver: z.enum(['overlay', 'btrfs', 'naive']).default('overlay').describe('How volumes are copied on write'),
  max_containers: z.int().min(0).default(250).describe('The most containers on one worker. 0 is no limit'),
  privileged: z
    .enum(['full', 'fuse-only', 'ignore'])
    .optional()
    .describe('What a privileged task gets. Default: full, which is root on the node'),
  blocked_networks: z.array(network).default([]).describe('Builds cannot reach these'),
  build_network: network
    .refine((value) => Number(value.split('/')[1]) <= 28, 'must have room for containers: use /28 or larger')
    .optional()
    .describe("The addresses of the builds' containers. Default: 10.80.0.0/16"),
  dns: optionalSection({
    servers: z
      .array(z.union([z.ipv4(), z.ipv6()], { error: 'must be an IP address' }))
      .default([])
      .describe("For the builds' containers. Default: the worker's own"),
    proxy: z
      .boolean()
      .default(false)
      .describe("Answer their queries through the worker. It opens the worker's network"),
  }),
  proxy: optionalSection({
    http: httpUrl.optional().describe("http_proxy in the builds' containers"),
    https: httpUrl.optional().describe('https_proxy there'),
    no_proxy: z.array(listItem).default([]).describe('Hosts that they reach directly'),
  }),
  work_volume: hostVolume.optional().describe('A host volume that keeps caches. The worker then lands when it stops'),
  work_dir: hostPath.optional().describe('The same under raw_exec: a directory of the node'),
  programs: optionalSection({
    concourse: hostPath.default('/usr/local/concourse/bin/concourse').describe('Its path on the node, for raw_exec'),
    deploy_ci: hostPath.default('/usr/local/bin/deploy-ci').describe('Its path on the node, for raw_exec'),
  }),
  drain_timeout: duration.default('1h').describe('How long a stopping worker may take to finish its builds'),
  max_unavailable: z
    .union([z.int().min(1), z.string().regex(/^(100|[1-9]\d?)%$/)], {
      error: 'must be a number of workers from 1, or a share such as 25%',
    })
    .default(1)
    .describe('How many workers an update replaces at once. A share is rounded down, to at least 1'),
  env: environment.default({}).describe('Any other CONCOURSE_* setting, as text'),
  secret_env: z.array(variableName).default([]).describe('Settings whose values come from Vault'),
  ...taskSettings(1000, 2048),
  driver: z.enum(['docker', 'podman', 'raw_exec']).default('docker').describe("Nomad's task driver"),
});

export const workers = z
  .preprocess((pools) => pools ?? { default: {} }, z.record(z.string().regex(POOL_NAME, POOL_NAME_RULE), pool))
  .prefault({ default: {} })
  .describe('Pools by name. Each is one Nomad job');
