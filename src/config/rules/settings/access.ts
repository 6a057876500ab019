import { parseDuration } from '../../../support/go-text.js';
import { mayBeOn, type NamedSetting, settingsOfWeb } from '../../named-settings.js';
import type { Config } from '../../resolve.js';
import { refuse, type Verdict, warn } from './verdict.js';

// Web's settings that lock out people, deploy-ci or the workers, or that prevent web from using its database.

type Check = (setting: NamedSetting, config: Config) => Verdict | false | undefined;

export const ROLES_OF_MAIN = 'Give the team main its roles in teams/main.yml, and set web.main_team_file';

const MINUTE = 60_000_000_000n;

const DEFAULT_GATEWAY_CLIENT = 'concourse-worker';

const passwordConnector: Check = (setting) => {
  const message =
    "must be local, because deploy-ci's own users are local users, and web does not start with both ldap and local users";
  if (setting.value === undefined) return warn(setting, message);
  return setting.value === 'ldap' && refuse(setting, message);
};

const mainConfig: Check = (setting) =>
  warn(
    setting,
    `makes Concourse ignore its other settings for the team main, so deploy-ci's own users stop being admins unless the file lists them. ${ROLES_OF_MAIN}`,
  );

const mainLocalUsers: Check = (setting) => {
  const effect =
    setting.key === 'env'
      ? 'is ignored, because deploy-ci sets its own value'
      : "replaces deploy-ci's own users as the admins, unless the value lists those users";
  return warn(setting, `${effect}. ${ROLES_OF_MAIN}. To add local users, use web.users`);
};

const systemClaimValue: Check = (setting, { web: { env, secret_env } }) => {
  const { CONCOURSE_SYSTEM_CLAIM_KEY: key = 'aud', CONCOURSE_TSA_CLIENT_ID: client = DEFAULT_GATEWAY_CLIENT } = env;
  const { value = DEFAULT_GATEWAY_CLIENT } = setting;
  const isKnown = !secret_env.some((name) => /_(SYSTEM_CLAIM_KEY|TSA_CLIENT_ID)$/.test(name));
  const fits = key !== 'aud' || value === DEFAULT_GATEWAY_CLIENT || value.split(',').includes(client);
  return isKnown && !fits && refuse(setting, `must include the gateway's client ID, ${client}, or web does not start`);
};

const systemClaimKey: Check = (setting) =>
  setting.value !== 'aud' &&
  warn(setting, "prevents every worker from registering, unless the gateway's token has that claim");

const authDuration: Check = (setting) => {
  // Zero means the default.
  const duration = parseDuration(setting.value ?? '') || MINUTE;
  return (
    duration < MINUTE && warn(setting, "makes every session expire within a minute, including deploy-ci's own sessions")
  );
};

const secureCookies: Check = (setting, { concourse }) =>
  mayBeOn(setting) &&
  concourse.external_url.startsWith('http:') &&
  warn(setting, 'prevents browsers from signing in, because concourse.external_url is not https');

const clientCertificates: Check = (setting, { web }) =>
  web.tls &&
  warn(
    setting,
    'makes web require a client certificate over HTTPS. deploy-ci and the bootstrap have no client certificate',
  );

const loopback: Check = (setting) =>
  /^(127\.|::1$)/.test(setting.value ?? '') &&
  warn(setting, "is a loopback address, so Nomad's checks and other nodes cannot reach that port");

const databaseTls: Check = (setting, { database }) =>
  !database.external &&
  setting.value !== 'disable' &&
  warn(setting, 'prevents web from connecting to the managed database, unless you have set up TLS on that database');

const databaseSocket: Check = (setting) =>
  setting.value !== '' &&
  warn(
    setting,
    'replaces the address of the database, so web may use a different database from the one that deploy-ci backs up',
  );

const vaultLogin: Check = (setting) =>
  warn(setting, "is ignored, because web looks up vars with deploy-ci's own token");

const CHECKS = new Map([
  ['CONCOURSE_PASSWORD_CONNECTOR', passwordConnector],
  ['CONCOURSE_MAIN_TEAM_CONFIG', mainConfig],
  ['CONCOURSE_MAIN_TEAM_LOCAL_USER', mainLocalUsers],
  ['CONCOURSE_SYSTEM_CLAIM_VALUE', systemClaimValue],
  ['CONCOURSE_SYSTEM_CLAIM_KEY', systemClaimKey],
  ['CONCOURSE_AUTH_DURATION', authDuration],
  ['CONCOURSE_COOKIE_SECURE', secureCookies],
  ['CONCOURSE_TLS_CA_CERT', clientCertificates],
  ['CONCOURSE_BIND_IP', loopback],
  ['CONCOURSE_TSA_BIND_IP', loopback],
  ['CONCOURSE_POSTGRES_SSLMODE', databaseTls],
  ['CONCOURSE_POSTGRES_SOCKET', databaseSocket],
  ['CONCOURSE_VAULT_AUTH_BACKEND', vaultLogin],
  ['CONCOURSE_VAULT_AUTH_PARAM', vaultLogin],
]);

export const accessVerdicts = (config: Config): Verdict[] =>
  settingsOfWeb(config).flatMap((setting) => CHECKS.get(setting.name)?.(setting, config) || []);
