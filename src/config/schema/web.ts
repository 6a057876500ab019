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

export const STRATEGIES = [
  'volume-locality',
  'random',
  'fewest-build-containers',
  'limit-active-tasks',
  'limit-active-containers',
  'limit-active-volumes',
] as const;

const chain = z.array(z.enum(STRATEGIES)).min(1);
const limit = (what: string) => z.int().min(1).optional().describe(`The most ${what} on one worker`);

const placement = optionalSection({
  strategies: chain.default(['volume-locality']).describe('How a worker is chosen'),
  no_input_strategies: chain.optional().describe('The same for gets and the checks inside builds. Default: strategies'),
  check_strategies: chain.default(['random']).describe('The same for periodic checks'),
  max_containers: limit('containers'),
  max_volumes: limit('volumes'),
  max_tasks: limit('tasks'),
});

const tls = section({
  source: z.enum(['kv', 'pki', 'lets-encrypt']).describe('Where the certificate comes from. kv is the secret `tls`'),
  port: port.optional().describe("The node's port for HTTPS. Default: the one in external_url, or else 443"),
  pki: z
    .strictObject({
      mount: vaultPath.default('pki'),
      role: vaultPath.describe('It must allow the host of external_url'),
      ttl: duration.optional().describe("How long a certificate lasts. Default: the role's"),
      alt_names: z.array(hostName).default([]).describe('More names or addresses for the certificate'),
    })
    .optional(),
  acme_url: httpUrl.optional().describe("An ACME directory in place of Let's Encrypt's"),
});

const gc = optionalSection({
  interval: duration.default('30s').describe('How often containers, volumes and workers are collected'),
  failed_grace: duration.default('24h').describe("How long a job's last failed build keeps its containers"),
  hijack_grace: duration.default('5m').describe('How long a container stays after `fly intercept` has left it'),
  missing_grace: duration.default('5m').describe('How long a container or volume may be missing from its worker'),
  one_off_grace: duration.default('5m').describe('How long the containers of `fly execute` stay'),
});

const kept = (standard: number, what: string) => z.int().min(0).default(standard).describe(`${what}. 0 is no limit`);

const buildLogs = optionalSection({
  default_builds: kept(1000, 'How many builds keep their logs, in a job that does not say'),
  default_days: kept(0, 'For how many days, in a job that does not say'),
  max_builds: kept(0, 'The most builds that a job may ask for'),
  max_days: kept(0, 'The most days that a job may ask for'),
});

/** It is also the name of a secret, and Concourse splits its list of users at commas and colons. */
const userName = matching(
  /^(?!.*\.\.)\w[\w.@+-]{0,99}$/,
  'must be a name alone, of up to 100 letters, digits, "_" and, after the first, ".", "@", "+" or "-". Its password is made in Vault',
);

export const web = optionalSection({
  count: z.int().min(1).default(1).describe('How many web nodes run'),
  port: port.optional().describe("The node's port for HTTP. Default: the one in external_url, or else any free one"),
  tsa_port: port.default(2222).describe("The node's port that workers dial"),
  service_tags: z.array(line).default([]).describe("Tags of web's service, such as a proxy's routes"),
  proxy: z.enum(['traefik', 'fabio']).optional().describe('Adds the tags by which this proxy routes external_url'),
  tls: tls.optional().describe('HTTPS on web itself. Leave it out where a proxy ends TLS'),
  auth,
  users: z.array(userName).max(100).default([]).describe('More local users. Each password is made in Vault'),
  main_team_file: z.boolean().default(false).describe('Give the team `main` the roles in teams/main.yml'),
  placement,
  gc,
  build_logs: buildLogs,
  secret_cache: optionalSection({
    enabled: z.boolean().default(true).describe('Whether web remembers ((vars)) between lookups'),
    duration: duration.default('1m').describe('How long a changed secret may take to reach builds'),
    not_found_duration: duration.default('10s').describe('The same for a new secret'),
  }),
  metrics: optionalSection({
    enabled: z
      .boolean()
      .optional()
      .describe('Serve Prometheus metrics, and write monitoring/. Default: if a pool scales'),
    port: port.optional().describe("The node's port for them. Default: any free one"),
    hosts: z
      .array(hostName)
      .default([])
      .describe('The nodes where web may run, for a Prometheus that cannot ask Nomad or Consul. It needs port'),
    service_tags: z.array(listItem).default([]).describe('Tags of the service <name>-metrics'),
  }),
  env: environment.default({}).describe('Any other CONCOURSE_* setting, as text'),
  secret_env: z
    .array(variableName)
    .default([])
    .describe('Settings whose values are the fields of the same names in the secret `web-env`'),
  files: z
    .record(variableName, repositoryPath)
    .default({})
    .describe('Settings that take a path, each with its file by the path from this one'),
  secret_files: z
    .array(variableName)
    .default([])
    .describe('Settings that take a path, whose files are the fields of the same names in the secret `web-files`'),
  ...taskSettings(500, 1024),
});
