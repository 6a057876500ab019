import * as z from 'zod';
import { auth } from './auth.js';
import { environment, taskSettings, variableName } from './task.js';
import {
  duration,
  hostName,
  httpUrl,
  line,
  listItem,
  matching,
  optionalSection,
  port,
  repositoryPath,
  section,
  vaultPath,
} from './values.js';

const STRATEGIES = [
  'volume-locality',
  'random',
  'fewest-build-containers',
  'limit-active-tasks',
  'limit-active-containers',
  'limit-active-volumes',
] as const;

const chain = z.array(z.enum(STRATEGIES)).min(1);
const limit = (what: string) => z.int().min(1).optional().describe(`The maximum number of ${what} on one worker`);

const placement = optionalSection({
  strategies: chain.default(['volume-locality']).describe('The strategies by which Concourse chooses a worker'),
  no_input_strategies: chain
    .optional()
    .describe('The strategies for get steps and for checks inside builds. Default: the value of `strategies`'),
  check_strategies: chain.default(['random']).describe('The strategies for periodic checks'),
  max_containers: limit('containers'),
  max_volumes: limit('volumes'),
  max_tasks: limit('tasks'),
});

const tls = section({
  source: z.enum(['kv', 'pki', 'lets-encrypt']).describe('The source of the certificate. kv means the secret `tls`'),
  port: port.optional().describe("The node's port for HTTPS. Default: the port in external_url, or else 443"),
  pki: z
    .strictObject({
      mount: vaultPath.default('pki'),
      role: vaultPath.describe('The PKI role. It must allow the host of external_url'),
      ttl: duration.optional().describe("How long a certificate is valid. Default: the role's TTL"),
      alt_names: z.array(hostName).default([]).describe('Additional names or IP addresses for the certificate'),
    })
    .optional(),
  acme_url: httpUrl.optional().describe("The URL of an ACME directory to use instead of Let's Encrypt"),
});

const gc = optionalSection({
  interval: duration.default('30s').describe('How often Concourse collects unused containers, volumes and workers'),
  failed_grace: duration.default('24h').describe("How long a job's last failed build keeps its containers"),
  hijack_grace: duration.default('5m').describe('How long a container is kept after a `fly intercept` session ends'),
  missing_grace: duration.default('5m').describe('How long a container or volume may be missing from its worker'),
  one_off_grace: duration.default('5m').describe('How long the containers of `fly execute` are kept'),
});

const kept = (standard: number, what: string) => z.int().min(0).default(standard).describe(`${what}. 0 means no limit`);

const buildLogs = optionalSection({
  default_builds: kept(1000, 'How many builds keep their logs, if a job sets no retention'),
  default_days: kept(0, 'How many days build logs are kept, if a job sets no retention'),
  max_builds: kept(0, 'The maximum number of builds whose logs a job may keep'),
  max_days: kept(0, 'The maximum number of days for which a job may keep its build logs'),
});

/** It is also the name of a secret, and Concourse splits its list of users at commas and colons. */
const userName = matching(
  /^(?!.*\.\.)\w[\w.@+-]{0,99}$/,
  'must be only a name, because the password is created in Vault. A name has up to 100 letters, digits, "_", ".", "@", "+" or "-", and starts with a letter, a digit or "_"',
);

export const web = optionalSection({
  count: z.int().min(1).default(1).describe('How many web nodes run'),
  port: port.optional().describe("The node's port for HTTP. Default: the port in external_url, or else any free port"),
  tsa_port: port.default(2222).describe("The node's port that workers connect to"),
  service_tags: z.array(line).default([]).describe("Tags of web's service, such as a proxy's routes"),
  proxy: z.enum(['traefik', 'fabio']).optional().describe('Adds the tags by which this proxy routes external_url'),
  tls: tls.optional().describe('HTTPS on web itself. Omit this section if a proxy terminates TLS'),
  auth,
  users: z.array(userName).max(100).default([]).describe('Additional local users. Each password is created in Vault'),
  main_team_file: z.boolean().default(false).describe('Whether the team `main` gets the roles in teams/main.yml'),
  placement,
  gc,
  build_logs: buildLogs,
  secret_cache: optionalSection({
    enabled: z.boolean().default(true).describe('Whether web caches ((vars)) between lookups'),
    duration: duration.default('1m').describe('How long a changed secret may take to reach builds'),
    not_found_duration: duration.default('10s').describe('How long a new secret may take to reach builds'),
  }),
  metrics: optionalSection({
    enabled: z
      .boolean()
      .optional()
      .describe('Whether to serve Prometheus metrics and generate monitoring/. Default: true if a pool scales'),
    port: port.optional().describe("The node's port for metrics. Default: any free port"),
    hosts: z
      .array(hostName)
      .default([])
      .describe('The nodes where web may run, for a Prometheus that cannot query Nomad or Consul. It requires `port`'),
    service_tags: z.array(listItem).default([]).describe('Tags of the service <name>-metrics'),
  }),
  env: environment.default({}).describe('Any other CONCOURSE_* setting, as text'),
  secret_env: z
    .array(variableName)
    .default([])
    .describe('Settings whose values come from the fields with the same names in the secret `web-env`'),
  files: z
    .record(variableName, repositoryPath)
    .default({})
    .describe('Settings that take a path. Each value is the path of a file, relative to this file'),
  secret_files: z
    .array(variableName)
    .default([])
    .describe(
      'Settings that take a path. Their files come from the fields with the same names in the secret `web-files`',
    ),
  ...taskSettings(500, 1024),
});
