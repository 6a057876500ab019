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

function* rootPath({ concourse }: Config): Generator<Problem> {
  if (new URL(concourse.external_url).pathname === '/') return;
  const message = 'must not have a path: Concourse can be served only at the root of a host name';
  yield { path: ['concourse', 'external_url'], message };
}

function* tls({ web: { tls: settings, proxy }, concourse }: Config): Generator<Problem> {
  if (!settings) return;
  const at = (...keys: string[]) => ['web', 'tls', ...keys];
  if (!concourse.external_url.startsWith('https:')) yield { path: at(), message: 'needs an https external_url' };
  if (proxy)
    yield {
      path: at(),
      message: 'cannot be used with web.proxy, because the proxy terminates TLS and sends plain HTTP to web',
    };
  if (settings.source === 'pki' && !settings.pki)
    yield { path: at('source'), message: 'is pki, which needs web.tls.pki.role' };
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
    yield { path: ['web', 'auth', 'ldap', 'main_team', 'groups'], message: 'has no effect without group_search' };
  }
}

export const webRules = [ports, tls, connectors, rootPath];
