import { CONNECTORS, connectorLacks, connectorWord } from '../../connectors.js';
import { mayBeOn, type NamedSetting, settingsOfWeb, webSetting } from '../../named-settings.js';
import type { Config } from '../../resolve.js';
import { typeOf } from '../../setting-types.js';
import { refuse, type Verdict, warn } from './verdict.js';

// Combinations of web's settings that are each valid alone.

/** Concourse splits this list even when it is empty, and so finds an item. */
const NEVER_EMPTY = /^CONCOURSE_(CREDHUB_CA_CERT|DUMMY_CREDS_VAR)$/;

const isSet = (setting: NamedSetting) =>
  typeOf(setting.name) === 'boolean' ? mayBeOn(setting) : setting.value !== '' || NEVER_EMPTY.test(setting.name);

/** Each credential manager besides Vault: what its settings start with, and those that turn it on. */
const MANAGERS = [
  { manager: 'AWS Secrets Manager', start: 'AWS_SECRETSMANAGER_', on: /^REGION$/ },
  { manager: 'AWS SSM', start: 'AWS_SSM_', on: /^REGION$/ },
  { manager: 'Conjur', start: 'CONJUR_', on: /^APPLIANCE_URL$/ },
  { manager: 'CredHub', start: 'CREDHUB_', on: /^(URL|CA_CERT|CLIENT_(ID|SECRET|CERT|KEY))$/ },
  { manager: 'the dummy manager', start: 'DUMMY_CREDS_', on: /^VAR$/ },
  { manager: 'Kubernetes', start: 'KUBERNETES_', on: /^(IN_CLUSTER|CONFIG_PATH)$/ },
];

function* secondManager(config: Config): Generator<Verdict> {
  for (const setting of settingsOfWeb(config).filter(isSet)) {
    for (const { manager, start, on } of MANAGERS) {
      const prefix = `CONCOURSE_${start}`;
      if (!setting.name.startsWith(prefix)) continue;
      yield on.test(setting.name.slice(prefix.length))
        ? refuse(
            setting,
            `enables ${manager} in addition to Vault, so Concourse would choose one credential manager at random at each start. Move the vars to Vault, or use var_sources in the pipelines`,
          )
        : warn(setting, `has no effect: the credential manager is Vault, not ${manager}`);
    }
  }
}

/** Each emitter of metrics, with the settings that together turn it on. */
const EMITTERS = [
  ['Prometheus', 'PROMETHEUS_BIND_IP', 'PROMETHEUS_BIND_PORT'],
  ['Datadog', 'DATADOG_AGENT_HOST', 'DATADOG_AGENT_PORT'],
  ['Datadog', 'DATADOG_AGENT_UDS_FILEPATH'],
  ['InfluxDB', 'INFLUXDB_URL'],
  ['New Relic', 'NEWRELIC_ACCOUNT_ID', 'NEWRELIC_API_KEY'],
  ['the log', 'EMIT_TO_LOGS'],
] as const;

function* secondEmitter(config: Config): Generator<Verdict> {
  const set = settingsOfWeb(config).filter(isSet);
  let first: string | undefined = config.web.metrics.enabled ? 'Prometheus' : undefined;
  for (const [emitter, ...needs] of EMITTERS) {
    const found = needs.map((need) => set.find(({ name }) => name === `CONCOURSE_${need}`));
    if (!found[0] || found.includes(undefined)) continue;
    first ??= emitter;
    if (first !== emitter) {
      yield refuse(
        found[0],
        `sends metrics to ${emitter} as well as to ${first}, but web does not start with more than one metrics emitter`,
      );
    }
  }
}

function* syslogTransport(config: Config): Generator<Verdict> {
  const address = webSetting(config, 'CONCOURSE_SYSLOG_ADDRESS');
  if (address && !webSetting(config, 'CONCOURSE_SYSLOG_TRANSPORT')) {
    yield refuse(address, 'needs CONCOURSE_SYSLOG_TRANSPORT as well: tcp, udp or tls');
  }
}

function* halfCertificates(config: Config): Generator<Verdict> {
  for (const setting of settingsOfWeb(config).filter(isSet)) {
    const [, start, half] = /^(CONCOURSE_(?:VAULT|POSTGRES)_CLIENT_)(CERT|KEY)$/.exec(setting.name) ?? [];
    const partner = `${start}${half === 'KEY' ? 'CERT' : 'KEY'}`;
    if (!start || setting.key === 'secret_env' || webSetting(config, partner)) continue;
    yield warn(setting, `is only one part of a client certificate, so web cannot connect. Add ${partner}`);
  }
}

/** For pipelines' identity tokens, not for sign-on. */
const NOT_A_CONNECTOR = 'CONCOURSE_OIDC_ISSUER_URL';

function* halfConnectors(config: Config): Generator<Verdict> {
  const set = settingsOfWeb(config).filter(({ name, value }) => value !== '' && name !== NOT_A_CONNECTOR);
  for (const connector of CONNECTORS) {
    const pattern = new RegExp(`^CONCOURSE_(MAIN_TEAM_)?${connectorWord(connector)}_`);
    const first = set.find(({ name }) => pattern.test(name));
    const missing = first ? connectorLacks(config, connector) : [];
    if (first && missing.length > 0) {
      yield refuse(
        first,
        `belongs to an incomplete connector, which Concourse would skip: it needs ${missing.join(', ')}`,
      );
    }
  }
}

export const combinationVerdicts = (config: Config): Verdict[] =>
  [secondManager, secondEmitter, syslogTransport, halfCertificates, halfConnectors].flatMap((check) => [
    ...check(config),
  ]);
