import type { Config } from '../resolve.js';
import type { Problem } from '../yaml-file.js';

function* ports({ web }: Config): Generator<Problem> {
  const all = [
    { path: ['web', 'port'], port: web.port, use: 'HTTP' },
    { path: ['web', 'tls', 'port'], port: web.tls?.port, use: 'HTTPS' },
    { path: ['web', 'tsa_port'], port: web.tsa_port, use: 'gateway' },
    { path: ['web', 'metrics', 'port'], port: web.metrics.port, use: 'metrics' },
  ].filter(({ port }) => port);
  for (const [index, { path, port }] of all.entries()) {
    const taken = all.slice(0, index).find((other) => other.port === port);
    if (taken) yield { path, message: `must differ from web's ${taken.use} port` };
  }
}

function* tls({ web: { tls: settings, proxy }, concourse }: Config): Generator<Problem> {
  if (!settings) return;
  const at = (...keys: string[]) => ['web', 'tls', ...keys];
  if (!concourse.external_url.startsWith('https:')) yield { path: at(), message: 'needs an https external_url' };
  if (proxy) yield { path: at(), message: 'cannot go with web.proxy, which ends TLS and sends web plain HTTP' };
  if (settings.source === 'pki' && !settings.pki) yield { path: at('source'), message: 'pki needs web.tls.pki.role' };
  if (settings.source !== 'pki' && settings.pki) yield { path: at('pki'), message: 'is only for the source pki' };
  if (settings.source !== 'lets-encrypt' && settings.acme_url) {
    yield { path: at('acme_url'), message: 'is only for the source lets-encrypt' };
  }
}

function* connectors({ web: { auth } }: Config): Generator<Problem> {
  const { github, ldap } = auth;
  if (github?.ca_cert && !github.host) yield { path: ['web', 'auth', 'github', 'ca_cert'], message: 'needs host' };
  if (ldap?.ca_cert && ldap.tls === 'none') {
    yield { path: ['web', 'auth', 'ldap', 'ca_cert'], message: 'has no effect with tls: none' };
  }
  if (ldap && ldap.main_team.groups.length > 0 && !ldap.group_search) {
    yield { path: ['web', 'auth', 'ldap', 'main_team', 'groups'], message: 'match nobody without group_search' };
  }
}

const CLIENT = ['CLIENT_ID', 'CLIENT_SECRET'];

/** What each of Concourse's connectors must have. It skips one that lacks any of these, and says nothing. */
const CONNECTOR_NEEDS = {
  BITBUCKET_CLOUD: CLIENT,
  CF: ['API_URL', ...CLIENT],
  GITEA: CLIENT,
  GITHUB: CLIENT,
  GITLAB: CLIENT,
  LDAP: ['HOST', 'BIND_DN', 'BIND_PW'],
  MICROSOFT: CLIENT,
  OAUTH: ['AUTH_URL', 'TOKEN_URL', 'USERINFO_URL', ...CLIENT],
  OIDC: ['ISSUER', ...CLIENT],
  SAML: ['SSO_URL', 'CA_CERT'],
};

/** For pipelines' identity tokens, not for sign-on. */
const NOT_A_CONNECTOR = 'CONCOURSE_OIDC_ISSUER_URL';

function* connectorsInEnv({ web: { auth, env, secret_env } }: Config): Generator<Problem> {
  const set = [...Object.keys(env).filter((name) => env[name]), ...secret_env];
  for (const [connector, needs] of Object.entries(CONNECTOR_NEEDS)) {
    const pattern = new RegExp(`^CONCOURSE_(MAIN_TEAM_)?${connector}_`);
    const first = set.find((name) => pattern.test(name) && name !== NOT_A_CONNECTOR);
    if (!first || Reflect.get(auth, connector.toLowerCase())) continue;
    const missing = needs.map((need) => `CONCOURSE_${connector}_${need}`).filter((name) => !set.includes(name));
    if (missing.length === 0) continue;
    yield {
      path: first in env ? ['web', 'env', first] : ['web', 'secret_env', secret_env.indexOf(first)],
      message: `is half a connector, which Concourse would skip: it needs ${missing.join(', ')}`,
    };
  }
}

export const webRules = [ports, tls, connectors, connectorsInEnv];
