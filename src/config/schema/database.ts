import * as z from 'zod';
import { taskSettings } from './task.js';
import { certificates, hostName, hostVolume, image, line, matching, optionalSection, port } from './values.js';

const PRIVATE_NETWORKS = ['10.0.0.0/8', '172.16.0.0/12', '192.168.0.0/16', '100.64.0.0/10', 'fc00::/7'];

const external = z.strictObject({
  host: hostName,
  port: port.default(5432),
  sslmode: z.enum(['disable', 'require', 'verify-ca', 'verify-full']).default('require'),
  ca_cert: certificates.optional().describe("The CA that signed the server's certificate, as PEM text"),
  user: line.default('concourse').describe('The user name. It is used only when the secret `db` is first created'),
  database: line
    .default('concourse')
    .describe('The database name. It is used only when the secret `db` is first created'),
});

export const volumeType = z
  .enum(['host', 'csi'])
  .default('host')
  .describe('Whether `volume` is a host volume or a CSI volume');

const settings = z.record(
  z.string().regex(/^[A-Za-z_]\w*(\.\w+)*$/, 'is not a valid name for a Postgres setting'),
  matching(/^(?!.*\$\{)\P{Cc}*$/u, 'must be one line, and must not contain "${", which Nomad would replace'),
);

export const database = optionalSection({
  volume: hostVolume.optional().describe('The volume that stores the data. Default: <name>-db'),
  volume_type: volumeType,
  image: image.default('postgres:17').describe('The official Postgres image, version 15 or later'),
  settings: z
    .preprocess((value) => value ?? {}, settings)
    .prefault({})
    .describe('Postgres settings, in addition to those that deploy-ci sets'),
  shm_size: z
    .int()
    .min(1)
    .max(2 ** 20)
    .optional()
    .describe("The size of /dev/shm in MB. Default under Docker: a quarter of the task's memory, and at least 256"),
  allowed_networks: z
    .array(z.union([z.cidrv4(), z.cidrv6()], { error: 'must be a network, such as 10.0.0.0/8' }))
    .default(PRIVATE_NETWORKS)
    .describe('The networks from which web may connect'),
  external: external.optional().describe('A Postgres server that you run yourself, instead of the database job'),
  ...taskSettings(500, 1024),
});
