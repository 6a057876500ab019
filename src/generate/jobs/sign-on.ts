import type { Config } from '../../config/resolve.js';
import { commaList, type Shape, shape, withCaFile } from './view.js';

type Auth = Config['web']['auth'];

/** Where each provider must send people back to. */
export const callbackUrl = ({ concourse }: Config) => `${concourse.external_url}/sky/issuer/callback`;

export const needsCallback = ({ web: { auth } }: Config) => Boolean(auth.oidc ?? auth.github ?? auth.gitlab);

const oidc = (connector: NonNullable<Auth['oidc']>) =>
  withCaFile('CONCOURSE_OIDC_CA_CERT', 'oidc-ca.pem', connector.ca_cert, {
    CONCOURSE_OIDC_ISSUER: connector.issuer,
    CONCOURSE_OIDC_CLIENT_ID: connector.client_id,
    CONCOURSE_OIDC_DISPLAY_NAME: connector.display_name,
    CONCOURSE_OIDC_SCOPE: commaList(connector.scopes),
    CONCOURSE_OIDC_USER_NAME_KEY: connector.user_name_claim,
    CONCOURSE_OIDC_GROUPS_KEY: connector.groups_claim,
    CONCOURSE_MAIN_TEAM_OIDC_USER: commaList(connector.main_team.users),
    CONCOURSE_MAIN_TEAM_OIDC_GROUP: commaList(connector.main_team.groups),
  });

const github = (connector: NonNullable<Auth['github']>) =>
  withCaFile('CONCOURSE_GITHUB_CA_CERT', 'github-ca.pem', connector.ca_cert, {
    CONCOURSE_GITHUB_CLIENT_ID: connector.client_id,
    CONCOURSE_GITHUB_HOST: connector.host,
    CONCOURSE_MAIN_TEAM_GITHUB_USER: commaList(connector.main_team.users),
    CONCOURSE_MAIN_TEAM_GITHUB_ORG: commaList(connector.main_team.orgs),
    CONCOURSE_MAIN_TEAM_GITHUB_TEAM: commaList(connector.main_team.teams),
  });

const gitlab = (connector: NonNullable<Auth['gitlab']>) =>
  shape({
    CONCOURSE_GITLAB_CLIENT_ID: connector.client_id,
    CONCOURSE_GITLAB_HOST: connector.url,
    CONCOURSE_MAIN_TEAM_GITLAB_USER: commaList(connector.main_team.users),
    CONCOURSE_MAIN_TEAM_GITLAB_GROUP: commaList(connector.main_team.groups),
  });

function ldap(connector: NonNullable<Auth['ldap']>) {
  const { tls, user_search: users, group_search: groups } = connector;
  return withCaFile('CONCOURSE_LDAP_CA_CERT', 'ldap-ca.pem', connector.ca_cert, {
    CONCOURSE_LDAP_HOST: `${connector.host}:${connector.port ?? (tls === 'ldaps' ? 636 : 389)}`,
    CONCOURSE_LDAP_START_TLS: tls === 'starttls' ? 'true' : undefined,
    CONCOURSE_LDAP_INSECURE_NO_SSL: tls === 'none' ? 'true' : undefined,
    CONCOURSE_LDAP_BIND_DN: connector.bind_dn,
    CONCOURSE_LDAP_DISPLAY_NAME: connector.display_name,
    CONCOURSE_LDAP_USER_SEARCH_BASE_DN: users.base_dn,
    CONCOURSE_LDAP_USER_SEARCH_FILTER: users.filter,
    CONCOURSE_LDAP_USER_SEARCH_USERNAME: users.username,
    CONCOURSE_LDAP_USER_SEARCH_ID_ATTR: users.id,
    CONCOURSE_LDAP_USER_SEARCH_EMAIL_ATTR: users.email,
    CONCOURSE_LDAP_USER_SEARCH_NAME_ATTR: users.name,
    CONCOURSE_LDAP_GROUP_SEARCH_BASE_DN: groups?.base_dn,
    CONCOURSE_LDAP_GROUP_SEARCH_FILTER: groups?.filter,
    CONCOURSE_LDAP_GROUP_SEARCH_USER_ATTR: groups?.user,
    CONCOURSE_LDAP_GROUP_SEARCH_GROUP_ATTR: groups?.member,
    CONCOURSE_LDAP_GROUP_SEARCH_NAME_ATTR: groups?.name,
    CONCOURSE_MAIN_TEAM_LDAP_USER: commaList(connector.main_team.users),
    CONCOURSE_MAIN_TEAM_LDAP_GROUP: commaList(connector.main_team.groups),
  });
}

/** The connectors' settings, but for their secrets, which web's access names. */
export const signOn = ({ web: { auth } }: Config): Shape[] =>
  [
    auth.oidc && oidc(auth.oidc),
    auth.github && github(auth.github),
    auth.gitlab && gitlab(auth.gitlab),
    auth.ldap && ldap(auth.ldap),
  ].filter((connector) => connector !== undefined);
