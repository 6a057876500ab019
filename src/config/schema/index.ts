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
  image: image.optional().describe('In place of concourse/concourse:<version>'),
  external_url: httpUrl.describe('Where people reach Concourse'),
  ca_cert: certificates.optional().describe("The private CA of external_url's certificate, as PEM"),
  plain_http_fallback: z
    .boolean()
    .default(true)
    .describe("Whether a first install may reach web's own port over plain HTTP until external_url is routed"),
  trusted_ca_certs: certificates
    .optional()
    .describe("Private CAs that web and resources' containers trust, as PEM: those of git hosts and registries"),
});

const nomad = optionalSection({
  version: matching(/^(1\.([6-9]|[1-9]\d)|[2-9]\.\d+)(\.\d+)?$/, 'must be 1.6 or later, such as "1.10" or 1.8.3')
    .default(DEFAULT_NOMAD_VERSION)
    .describe("The cluster's oldest Nomad. Below 1.7 means Vault tokens, otherwise workload identity"),
  datacenters: z.array(line).min(1).default(['*']),
  namespace: matching(/^[A-Za-z0-9-]{1,128}$/, 'must be the name of a namespace').default('default'),
  services: z.enum(['nomad', 'consul']).default('nomad').describe('The service provider'),
  priority: priority.describe("The priority of every job. Default: Nomad's"),
  host_network: hostNetwork.describe("The clients' network that every port is on. Default: their default network"),
});

const vault = section({
  address: httpUrl.describe('Vault as tasks reach it'),
  ca_cert: certificates.optional().describe("The private CA of Vault's certificate, as PEM"),
  namespace: vaultPath.optional().describe("The Vault namespace that Nomad's clients are set to"),
  mount: vaultPath.default('kv').describe('A KV version 2 mount, made if missing'),
  prefix: vaultPath.optional().describe("The install's folder in the mount. Default: its name"),
  vars_path: text
    // Concourse's own setting starts with a slash.
    .transform((path) => path.replace(/^\/|\/$/g, ''))
    .pipe(z.string().regex(VAULT_PATH, VAULT_PATH_RULE))
    .optional()
    .describe("Where the site's ((vars)) already are, as `vault kv` names it. Default: <mount>/<prefix>/pipelines"),
  auth_path: vaultPath.default('jwt-nomad').describe("The JWT auth mount for Nomad's identities, made if missing"),
  auth_accessor: matching(/^[\w-]+$/, "must be an auth mount's accessor, such as auth_jwt_1a2b3c4d")
    .optional()
    .describe("That mount's accessor, to have it written into policies/"),
  jwks_url: httpUrl
    .optional()
    .describe("Nomad's keys as Vault reaches them, for a new mount. Default: from NOMAD_ADDR"),
  audience: matching(/^[\w.:/-]+$/, 'must be a name, such as vault.io').default('vault.io'),
  node_claim: z
    .union([z.literal(false), z.string().regex(/^[\w-]+$/)], { error: 'must be the name of a claim, or false' })
    .default('node_id')
    .describe("The extra claim with the node's ID. With false, one policy covers all of a pool's keys"),
  token_period: duration
    .default('72h')
    .describe("How long a task's token lives. Tasks outlast an outage of Vault of half that time"),
});

/** deploy-ci.yml, version 1. */
export const configSchema = section({
  version: z.literal(1, 'must be 1, the only format that this deploy-ci reads').default(1),
  name: slug(30).default('concourse').describe('Starts the name of every job, service, policy and role'),
  image: image.describe('The task image, which `deploy-ci image --push` makes'),
  concourse,
  nomad,
  vault,
  registry,
  web,
  database,
  workers,
  backup,
  bootstrap: bootstrap.optional().describe('Without it, nothing is registered from git'),
  pipelines: z.preprocess((entries) => entries ?? [], z.array(pipelineEntry)).prefault([]),
});

export type ParsedConfig = z.output<typeof configSchema>;
