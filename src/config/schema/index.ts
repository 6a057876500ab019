import * as z from 'zod';
import { VAULT_PATH, VAULT_PATH_RULE } from '../name-rules.js';
import { backup } from './backup.js';
import { bootstrap, pipelineEntry } from './bootstrap.js';
import { database } from './database.js';
import { registry } from './registry.js';
import { hostNetwork, priority } from './task.js';
import {
  certificates,
  duration,
  httpUrl,
  image,
  line,
  matching,
  optionalSection,
  section,
  slug,
  text,
  vaultPath,
} from './values.js';
import { web } from './web.js';
import { workers } from './workers.js';

export const DEFAULT_CONCOURSE_VERSION = '8.2.5';
export const DEFAULT_NOMAD_VERSION = '1.10';

const concourse = section({
  version: matching(/^(7\.14|([89]|[1-9]\d)\.\d+)(\.\d+)?$/, 'must be 7.14.x or 8.x, such as 8.2.5').default(
    DEFAULT_CONCOURSE_VERSION,
  ),
  image: image.optional().describe('The image to use instead of concourse/concourse:<version>'),
  external_url: httpUrl.describe('The URL at which people reach Concourse'),
  ca_cert: certificates.optional().describe('The private CA that signed the certificate of external_url, as PEM text'),
  plain_http_fallback: z
    .boolean()
    .default(true)
    .describe("Whether a first install may reach web's own port over plain HTTP until external_url is routed to web"),
  trusted_ca_certs: certificates
    .optional()
    .describe(
      'The private CAs that web and resource containers trust, as PEM text. Use it for git hosts and registries',
    ),
});

const nomad = optionalSection({
  version: matching(/^(1\.([6-9]|[1-9]\d)|[2-9]\.\d+)(\.\d+)?$/, 'must be 1.6 or later, such as "1.10" or 1.8.3')
    .default(DEFAULT_NOMAD_VERSION)
    .describe(
      'The oldest Nomad version in the cluster. Jobs use Vault tokens below 1.7, and workload identity from 1.7',
    ),
  datacenters: z.array(line).min(1).default(['*']),
  namespace: matching(/^[A-Za-z0-9-]{1,128}$/, 'must be the name of a namespace').default('default'),
  services: z.enum(['nomad', 'consul']).default('nomad').describe('Where the jobs register their services'),
  priority: priority.describe("The priority of every job. Default: Nomad's default priority"),
  host_network: hostNetwork.describe(
    "The host network of the Nomad clients that every port uses. Default: the clients' default network",
  ),
});

const vault = section({
  address: httpUrl.describe('The URL at which tasks reach Vault'),
  ca_cert: certificates.optional().describe("The private CA that signed Vault's certificate, as PEM text"),
  namespace: vaultPath.optional().describe('The Vault namespace that the Nomad clients use'),
  mount: vaultPath.default('kv').describe('A KV version 2 mount. It is created if it is missing'),
  prefix: vaultPath.optional().describe("The install's folder in the mount. Default: the install's name"),
  vars_path: text
    // Concourse's own setting starts with a slash.
    .transform((path) => path.replace(/^\/|\/$/g, ''))
    .pipe(z.string().regex(VAULT_PATH, VAULT_PATH_RULE))
    .optional()
    .describe('The path of your existing ((vars)), as `vault kv` writes it. Default: <mount>/<prefix>/pipelines'),
  auth_path: vaultPath
    .default('jwt-nomad')
    .describe("The JWT auth mount for Nomad's workload identities. It is created if it is missing"),
  auth_accessor: matching(/^[\w-]+$/, "must be an auth mount's accessor, such as auth_jwt_1a2b3c4d")
    .optional()
    .describe('The accessor of the auth mount. Set it to have the accessor written into policies/'),
  jwks_url: httpUrl
    .optional()
    .describe("The URL from which a new auth mount fetches Nomad's keys. Default: derived from NOMAD_ADDR"),
  audience: matching(/^[\w.:/-]+$/, 'must be a name, such as vault.io').default('vault.io'),
  node_claim: z
    .union([z.literal(false), z.string().regex(/^[\w-]+$/)], { error: 'must be the name of a claim, or false' })
    .default('node_id')
    .describe("The extra claim that contains the node's ID. With false, one policy covers all of a pool's keys"),
  token_period: duration
    .default('72h')
    .describe("The lifetime of a task's Vault token. Tasks survive a Vault outage of half this time"),
});

/** deploy-ci.yml, version 1. */
export const configSchema = section({
  version: z.literal(1, 'must be 1, the only format that this deploy-ci reads').default(1),
  name: slug(30)
    .default('concourse')
    .describe("The install's name. It is the prefix of every job, service, policy and role name"),
  image: image.describe('The task image. `deploy-ci image --push` builds and pushes it'),
  concourse,
  nomad,
  vault,
  registry,
  web,
  database,
  workers,
  backup,
  bootstrap: bootstrap
    .optional()
    .describe('Registers teams and pipelines from git. Without this section, nothing is registered'),
  pipelines: z.preprocess((entries) => entries ?? [], z.array(pipelineEntry)).prefault([]),
});

export type ParsedConfig = z.output<typeof configSchema>;
