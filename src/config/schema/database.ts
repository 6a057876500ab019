import * as z from 'zod';
import { taskSettings } from './task.js';
import { certificates, hostName, hostVolume, image, line, matching, optionalSection, port } from './values.js';

const PRIVATE_NETWORKS = ['10.0.0.0/8', '172.16.0.0/12', '192.168.0.0/16', '100.64.0.0/10', 'fc00::/7'];

const external = z.strictObject({
  host: hostName,
  port: port.default(5432),
  sslmode: z.enum(['disable', 'require', 'verify-ca', 'verify-full']).default('require'),
  ca_cert: certificates.optional().describe("The CA of the server's certificate, as PEM"),
  user: line.default('concourse').describe('Used when the `db` secret is first made'),
  database: line.default('concourse').describe('Used when the `db` secret is first made'),
});

export const volumeType = z
  .enum(['host', 'csi'])
  .default('host')
  .describe('Whether `volume` is a host or a CSI volume');

const settings = z.record(
  z.string().regex(/^[A-Za-z_]\w*(\.\w+)*$/, 'is not a name for a setting of Postgres'),
  matching(/^(?!.*\$\{)\P{Cc}*$/u, 'must be one line, without the "${" that Nomad would replace'),
);

export const database = optionalSection({
  volume: hostVolume.optional().describe('The volume that holds the data. Default: <name>-db'),
  volume_type: volumeType,
  image: image.default('postgres:17').describe('The official image, 15 or later'),
  settings: z
    .preprocess((value) => value ?? {}, settings)
    .prefault({})
    .describe("Postgres' settings, which add to deploy-ci's"),
  shm_size: z
    .int()
    .min(1)
    .max(2 ** 20)
    .optional()
    .describe('MB of /dev/shm. Default under Docker: a quarter of its memory, at least 256'),
  allowed_networks: z
    .array(z.union([z.cidrv4(), z.cidrv6()], { error: 'must be a network, such as 10.0.0.0/8' }))
    .default(PRIVATE_NETWORKS)
    .describe('Where web may connect from'),
  external: external.optional().describe('A Postgres that you run, in place of the job'),
  ...taskSettings(500, 1024),
});
