import { hasSetting } from './concourse-settings.js';
import { webSetting } from './named-settings.js';
import type { Config } from './resolve.js';

const CLIENT = ['CLIENT_ID', 'CLIENT_SECRET'];

/** What each of Concourse's connectors must have. It skips one that lacks any of these, and says nothing. */
const NEEDS = new Map([
  ['bitbucket-cloud', CLIENT],
  ['cf', ['API_URL', ...CLIENT]],
  ['gitea', CLIENT],
  ['github', CLIENT],
  ['gitlab', CLIENT],
  ['ldap', ['HOST', 'BIND_DN', 'BIND_PW']],
  ['microsoft', CLIENT],
  ['oauth', ['AUTH_URL', 'TOKEN_URL', 'USERINFO_URL', ...CLIENT]],
  ['oidc', ['ISSUER', ...CLIENT]],
  ['saml', ['SSO_URL', 'CA_CERT']],
]);

/** By their names in team files. */
export const CONNECTORS = [...NEEDS.keys()];

/** As the names of its settings spell it. */
export const connectorWord = (connector: string): string => connector.toUpperCase().replace('-', '_');

export const connectorExists = (connector: string, version: string): boolean =>
  hasSetting('web', `CONCOURSE_MAIN_TEAM_${connectorWord(connector)}_USER`, version);

/** The settings that web still needs before people can sign in through this connector. */
export function connectorLacks(config: Config, connector: string): string[] {
  if (Reflect.get(config.web.auth, connector)) return [];
  const needs = NEEDS.get(connector) ?? [];
  return needs
    .map((need) => `CONCOURSE_${connectorWord(connector)}_${need}`)
    .filter((name) => !webSetting(config, name));
}
