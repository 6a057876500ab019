import { describe, expect, test } from 'vitest';
import { knownSettings } from '../../src/config/concourse-settings.js';
import { parseConfig } from '../../src/config/load.js';
import { configWarnings } from '../../src/config/warnings.js';
import { scratch } from '../support/cli.js';
import { configText, configWith, merged } from '../support/config.js';

const full = (names) => Object.fromEntries(Object.entries(names).map(([name, value]) => [`CONCOURSE_${name}`, value]));
const web = (names, more = {}) => merged({ web: { env: full(names) } }, more);
const pool = (names, more = {}) => ({ workers: { a: { env: full(names), ...more } } });
const listed = (key, ...names) => ({ web: { [key]: names.map((name) => `CONCOURSE_${name}`) } });
const poolSecret = (name, more = {}) => pool({}, { secret_env: [`CONCOURSE_${name}`], ...more });
const files = (...names) => ({ web: { files: full(Object.fromEntries(names.map((name) => [name, 'file.yml']))) } });
const on = (version) => ({ concourse: { version } });
const MOUNTED = { web: { config: { volumes: ['/srv/ci:/etc/ci:ro'] } } };

/** An empty YAML file, and a certificate. */
const ANY_FILE = '# -----BEGIN CERTIFICATE-----';

const load = (settings, text = ANY_FILE) =>
  parseConfig(configText(settings), `${scratch({ 'file.yml': text })}/deploy-ci.yml`);
const warningsOf = (settings, text = ANY_FILE) => configWarnings(load(settings, text));

test.each([
  [web({ AUTH_DURATION: '7d' }), 'web.env.CONCOURSE_AUTH_DURATION must be a duration'],
  [web({ GC_INTERVAL: 30 }), 'must be a duration'],
  [web({ PIPELINE_PAUSER_INTERVAL: '1w' }), 'must be a duration'],
  [web({ ENABLE_GLOBAL_RESOURCES: 'yes' }), 'must be true or false'],
  [web({ API_MAX_CONNS: '' }), 'must be an integer'],
  [web({ PAUSE_PIPELINES_AFTER: '30d' }), 'must be an integer'],
  [web({ DEBUG_BIND_PORT: 70000 }), 'from 0 to 65535'],
  [web({ MAX_BUILD_LOGS_TO_RETAIN: -1 }), 'must be an integer of 0 or more'],
  [web({ STREAMING_SIZE_LIMITATION: '100MB' }), 'must be a number without a unit'],
  [web({ LOG_LEVEL: 'warn' }), 'must be one of debug, info, error, fatal'],
  [web({ STREAMING_ARTIFACTS_COMPRESSION: 's2' }, on('7.14.3')), 'must be one of gzip, zstd, raw'],
  [web({ DEBUG_BIND_IP: 'localhost' }), 'must be an IP address'],
  [web({ OIDC_ISSUER_URL: 'tokens.example.com' }), 'must be a URL'],
  [web({ TSA_ATC_URL: 'http://a, http://b' }), 'must be URLs'],
  [web({ CONCURRENT_REQUEST_LIMIT: 'ListBuilds:5' }), 'must be ListAllJobs:<number>'],
  [web({ DEFAULT_TASK_MEMORY_LIMIT: '1.5GB' }), 'must be a size in bytes'],
  [web({ DB_NOTIFICATION_BUS_QUEUE_SIZE: 100 }), 'must be from 1000'],
  [web({ DEFAULT_TASK_CACHE_TTL: '10ms' }), 'at least 1s'],
  [web({ DISPLAY_USER_ID_PER_CONNECTOR: 'github:login' }), 'must be <connector>:<field>'],
  [web({ STALLED_WORKER_TIMEOUT: '1d' }, on('8.3.0')), 'must be a duration'],
  [web({ VERSION: '8.2.5' }), 'makes Concourse crash'],
  [pool({ SWEEP_INTERVAL: '0s' }), 'must be longer than 0s'],
  [pool({ CONTAINERD_MTU: 'auto' }), 'workers.a.env.CONCOURSE_CONTAINERD_MTU must be an integer'],
  [pool({ CONTAINERD_NETWORK_POOL: '10.80.0.0' }), 'must be a network'],
  // The parser reads the settings of every command.
  [web({ SWEEP_INTERVAL: '1d' }), 'must be a duration'],
  [pool({ WORKER_EPHEMERAL: 'yes' }), 'must be true or false'],

  [web({ CONFIG_RBAC: 'owner:\n- AbortBuild\n' }, MOUNTED), 'not its text. List the setting in web.files'],
  [web({ CONFIG_RBAC: '' }), 'takes the path of a file'],
  [web({ CONFIG_RBAC: 'rbac.yml' }), 'is not in the container. List the setting in web.files'],
  [web({ VAULT_CA_CERT: '-----BEGIN CERTIFICATE-----' }), 'not its text'],
  [web({ POSTGRES_CLIENT_KEY: '/etc/ci/key.pem' }), 'List the setting in web.secret_files'],
  [web({ BASE_RESOURCE_TYPE_DEFAULTS: '{git: {}}' }), 'or use registry.mirror'],
  [pool({ CONTAINERD_CONFIG: '/etc/containerd.toml' }), 'Mount the file with workers.a.config.volumes'],
  [files('LOG_LEVEL'), 'does not take the path of a file: use web.env'],
  [files('CLI_ARTIFACTS_DIR'), 'does not take the path of a file'],
  [listed('secret_files', 'ADD_CLIENT'), 'use web.secret_env (CONCOURSE_ADD_CLIENT)'],

  [files('TSA_HOST_KEY'), 'is set by deploy-ci itself'],
  [listed('secret_files', 'TLS_KEY'), 'is set by web.tls'],
  [poolSecret('TSA_HOST'), 'workers.a.secret_env[0] is set by deploy-ci itself'],
  [poolSecret('HEALTHCHECK_BIND_PORT'), 'is set by deploy-ci itself'],
  [poolSecret('GARDEN_LOG_LEVEL'), 'secret_env[0] is a setting for guardian'],
  [poolSecret('CONTAINERD_PRIVILEGED_MODE', { privileged: 'ignore' }), 'would override privileged'],
  [poolSecret('LOG_LEVEL', { env: full({ LOG_LEVEL: 'info' }) }), 'is also in secret_env'],
  [web({ CONFIG_RBAC: '/usr/rbac.yml' }, files('CONFIG_RBAC')), 'is also in files'],
  [web({ ADD_LOCAL_USER: 'a:b' }), 'add users with web.users'],
  [
    files('SAML_CA_CERT'),
    'belongs to an incomplete connector, which Concourse would skip: it needs CONCOURSE_SAML_SSO_URL',
  ],

  [web({ AWS_SSM_REGION: 'eu-west-1' }), 'enables AWS SSM in addition to Vault'],
  [web({ AWS_SECRETSMANAGER_REGION: 'eu-west-1' }), 'enables AWS Secrets Manager'],
  [web({ CONJUR_APPLIANCE_URL: 'https://conjur' }), 'enables Conjur'],
  [web({ CREDHUB_CLIENT_ID: 'ci' }), 'enables CredHub'],
  [web({ KUBERNETES_IN_CLUSTER: '' }), 'enables Kubernetes'],
  [web({ DUMMY_CREDS_VAR: 'a=b' }), 'enables the dummy manager'],
  [listed('secret_env', 'CREDHUB_CLIENT_SECRET'), 'enables CredHub'],
  [listed('secret_files', 'KUBERNETES_CONFIG_PATH'), 'enables Kubernetes'],
  [web({ EMIT_TO_LOGS: true }, { web: { metrics: { enabled: true } } }), 'to the log as well as to Prometheus'],
  [web({ INFLUXDB_URL: 'http://i', DATADOG_AGENT_UDS_FILEPATH: '/run/d' }), 'to InfluxDB as well as to Datadog'],
  [web({ SYSLOG_ADDRESS: 'logs:514' }), 'needs CONCOURSE_SYSLOG_TRANSPORT'],

  [web({ PASSWORD_CONNECTOR: 'ldap' }), 'must be local'],
  [web({ SYSTEM_CLAIM_VALUE: 'other' }), "must include the gateway's client ID"],
  [{ concourse: { external_url: 'https://tools.example.com/ci' } }, 'external_url must not have a path'],
])('%j is refused', (settings, message) => {
  expect(() => load(settings)).toThrow(message);
});

test.each([
  [web({ DISABLE_REDACT_SECRETS: '' }), 'is empty, and Concourse reads that as true'],
  [web({ METRICS_ATTRIBUTE: 'site=a' }), 'has an item without a value'],
  [web({ STALLED_WORKER_TIMEOUT: '1d' }), 'would ignore. It was added in Concourse 8.3.'],
  [files('CONFIG_RBCA'), 'web.files has CONCOURSE_CONFIG_RBCA, which Concourse 8.2.5 web would ignore'],
  [poolSecret('LOG_LEVL'), 'workers.a.secret_env has CONCOURSE_LOG_LEVL, which'],
  [listed('secret_env', 'CONFIG_RBAC'), 'takes a path'],
  [listed('secret_files', 'POSTGRES_CLIENT_KEY'), 'Add CONCOURSE_POSTGRES_CLIENT_CERT'],
  [web({ SYSLOG_CA_CERT: '/etc/ci/ca.pem' }), 'is not in the container'],
  [web({ AWS_SSM_SHARED_PATH: '/shared' }), 'has no effect: the credential manager is Vault'],
  [pool({ HEALTHCHECK_BIND_PORT: 'any' }), 'is ignored, because Nomad chooses that port'],
  [web({ VAULT_AUTH_BACKEND: 'approle' }), 'is ignored'],
  [web({ MAIN_TEAM_CONFIG: '/etc/ci/main.yml' }, MOUNTED), 'stop being admins'],
  [listed('secret_files', 'MAIN_TEAM_CONFIG'), 'set web.main_team_file'],
  [web({ MAIN_TEAM_LOCAL_USER: 'admin,shipper' }), 'is ignored, because deploy-ci sets its own value'],
  [listed('secret_env', 'MAIN_TEAM_LOCAL_USER'), "replaces deploy-ci's own users"],
  [web({ SYSTEM_CLAIM_KEY: 'role' }), 'prevents every worker from registering'],
  [web({ AUTH_DURATION: '24s' }), 'makes every session expire within a minute'],
  [web({ COOKIE_SECURE: true }, { concourse: { external_url: 'http://ci' } }), 'prevents browsers from signing in'],
  [merged(files('TLS_CA_CERT'), { web: { tls: { source: 'kv' } } }), 'require a client certificate'],
  [web({ BIND_IP: '127.0.0.1' }), 'is a loopback address'],
  [web({ POSTGRES_SSLMODE: 'require' }), 'prevents web from connecting'],
  [web({ POSTGRES_SOCKET: '/run/postgresql' }), 'replaces the address of the database'],
  [{ web: { proxy: 'fabio' } }, 'Set nomad.services to consul'],
  [{ concourse: { image: 'mirror.example.com/concourse:8.3.0' } }, 'has the tag 8.3.0, but concourse.version is 8.2.5'],
])('%j gets one warning', (settings, message) => {
  expect(warningsOf(settings)).toEqual([expect.stringContaining(message)]);
});

test.each([
  web({ AUTH_DURATION: '168h', MAX_CHECKS_PER_SECOND: -1, LOG_DB_QUERIES: 'False', DEFAULT_TASK_MEMORY_LIMIT: '2GiB' }),
  web({ CONCURRENT_REQUEST_LIMIT: 'ListAllJobs:5', DISPLAY_USER_ID_PER_CONNECTOR: 'ldap:email,local:name' }),
  web({ TELEMETRY_OPT_IN: true, PASSWORD_CONNECTOR: 'local', KUBERNETES_IN_CLUSTER: false, AWS_SSM_REGION: '' }),
  web({ SYSTEM_CLAIM_VALUE: 'gate,other', TSA_CLIENT_ID: 'gate' }),
  web({ DATADOG_AGENT_HOST: 'a', DATADOG_AGENT_PORT: 8125, DATADOG_AGENT_UDS_FILEPATH: '/run/d', EMIT_TO_LOGS: 0 }),
  web({ CONFIG_RBAC: '/etc/ci/rbac.yml' }, MOUNTED),
  web({ CONFIG_RBAC: '/etc/ci/rbac.yml' }, { concourse: { image: 'example.com/ours:8.2.5' } }),
  web({ VAULT_CA_CERT: '/etc/ssl/certs/ca-certificates.crt' }),
  web({ SAML_SSO_URL: 'https://sso.example.com' }, files('SAML_CA_CERT', 'CONFIG_RBAC')),
  pool({ CONTAINERD_CONFIG: '/etc/containerd.toml' }, { driver: 'raw_exec' }),
  poolSecret('TRACING_HONEYCOMB_API_KEY'),
  merged(web({ STALLED_WORKER_TIMEOUT: '2h' }, on('8.3.0')), pool({ MAX_ACTIVE_TASKS: 4 })),
  { concourse: { version: '8.2', image: 'example.com/concourse:8.2.5', external_url: 'https://ci.example.com/' } },
])('%j is accepted without a warning', (settings) => {
  expect(warningsOf(settings)).toEqual([]);
});

describe('a file for web', () => {
  test.each([
    ['CONFIG_RBAC', 'operator: [AbortBuild]', 'the unknown role "operator", so web would not start'],
    ['CONFIG_RBAC', 'owner: [AbortBuilds]', 'Did you mean AbortBuild?'],
    ['CONFIG_RBAC', 'owner: AbortBuild', 'in which owner is not a list'],
    ['CONFIG_RBAC', '- owner', 'must contain a map'],
    ['CONFIG_RBAC', 'owner:\n\t- AbortBuild', 'Line 2 is indented with a tab'],
    ['BASE_RESOURCE_TYPE_DEFAULTS', 'registry-image: mirror.example.com', '"registry-image" must be a map'],
    ['CUSTOM_HTTP_HEADERS', 'Vary: [a, b]', '"Vary" must be one line of text'],
  ])('as %s is refused with %j', (name, text, message) => {
    expect(() => load(merged(files(name), on('8.3.0')), text)).toThrow(message);
  });

  test.each([
    ['CONFIG_RBAC', 'owner: [AbortBuild, SetTeam]\nviewer:', []],
    ['CONFIG_RBAC', 'owner: [AbortBuild]\nviewer: [AbortBuild]', ['chooses one of them at random']],
    ['BASE_RESOURCE_TYPE_DEFAULTS', 'git: {depth: 1}', []],
    ['VAULT_CA_CERT', 'MIIB', ['no PEM certificate']],
  ])('as %s is accepted with %j', (name, text, warnings) => {
    expect(warningsOf(files(name), text)).toEqual(warnings.map((warning) => expect.stringContaining(warning)));
  });
});

test('no message repeats a value, which may be a secret', () => {
  // Those on lookups quote a path, to say what to write in its place.
  for (const name of knownSettings('web', '8.3.0').filter(
    (each) => !/_VAULT_(LOOKUP_TEMPLATES|SHARED_PATH)$/.test(each),
  )) {
    let said;
    try {
      said = configWarnings(configWith({ ...on('8.3.0'), web: { env: { [name]: 'hunter2' } } })).join();
    } catch (error) {
      said = String(error);
    }
    expect(said).not.toContain('hunter2');
  }
});

describe.each(['8.3.1', '8.10', '9.0.0'])('Concourse %s', (version) => {
  const NEWER = expect.stringContaining(`Concourse ${version} is newer than 8.3.0`);

  test('is said to be newer, and may have new settings', () => {
    expect(warningsOf(merged(web({ QUANTUM_BUILDS: '7d' }, on(version)), files('FLUX_CAPACITOR')))).toEqual([NEWER]);
  });

  test('may have new choices, but durations have no days', () => {
    expect(warningsOf(web({ LOG_LEVEL: 'warn' }, on(version)))).toEqual([NEWER, expect.stringContaining('had to be')]);
    expect(() => load(web({ AUTH_DURATION: '7d' }, on(version)))).toThrow('must be a duration');
  });
});

describe('a secret that would be written into jobs/', () => {
  const logging = { type: 'splunk', config: [{ 'splunk-token': 'hunter2' }] };

  test.each([
    [web({ ADD_CLIENT: 'board:hunter2' }), 'web.env has CONCOURSE_ADD_CLIENT'],
    [web({ TRACING_OTLP_HEADER: 'authorization:hunter2' }), 'List the name in web.secret_env'],
    [web({ INFLUXDB_URL: 'https://ci:hunter2@influx' }), 'CONCOURSE_INFLUXDB_URL'],
    [pool({ TRACING_HONEYCOMB_API_KEY: 'hunter2' }), 'List the name in workers.a.secret_env'],
    [{ workers: { a: { env: { https_proxy: 'http://ci:hunter2@proxy:3128' } } } }, 'has https_proxy'],
    [{ workers: { a: { env: { NPM_TOKEN: 'hunter2' } } } }, 'has NPM_TOKEN'],
    [{ workers: { a: { config: { auth: { username: 'ci', password: 'hunter2' } } } } }, 'Use registry.login'],
    [{ backup: { config: { auth: [{ password: 'hunter2' }] } } }, 'backup.config.auth[0].password'],
    [{ web: { config: { logging } } }, 'web.config.logging.config[0].splunk-token'],
    [{ database: { config: { args: ['-c', 'primary_conninfo=host=a password=hunter2'] } } }, 'config.args[1]'],
    [{ web: { config: { args: ['--token', 'hunter2'] } } }, 'web.config.args[1]'],
  ])('%j is named, and not shown', (settings, message) => {
    const warnings = warningsOf(settings).filter((warning) => warning.includes('jobs/'));
    expect(warnings).toEqual([expect.stringContaining(message)]);
    expect(warnings.join()).not.toContain('hunter2');
  });

  test('is not a switch, a path or a setting about secrets', () => {
    const env = { SECRET_CACHE_DURATION: '1m', TOKEN: '/run/secrets/token', USE_PASSWORD: false, TZ: 'UTC' };
    const config = { auth_soft_fail: true, args: ['-c', 'password_encryption=scram-sha-256'] };
    expect(warningsOf({ workers: { a: { env, config } } })).toEqual([]);
  });
});
