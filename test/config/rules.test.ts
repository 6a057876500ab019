import { expect, test } from 'vitest';
import { configWarnings } from '../../src/config/warnings.js';
import { configWith } from '../support/config.js';

const placement = (settings) => ({ web: { placement: settings } });
const pool = (settings) => ({ workers: { a: settings } });
const LDAP = { host: 'ldap.example.com', bind_dn: 'cn=x', user_search: { base_dn: 'dc=x' } };

test.each([
  [placement({ max_containers: 100 }), 'max_containers has no effect without limit-active-containers'],
  [placement({ max_tasks: 2, check_strategies: ['limit-active-tasks'] }), 'max_tasks has no effect without'],
  [placement({ strategies: ['limit-active-volumes'] }), 'strategies[0] has no effect without max_volumes'],
  [placement({ check_strategies: ['limit-active-containers'] }), 'has no effect without max_containers'],
  [
    placement({ strategies: ['volume-locality', 'random'] }),
    'strategies[1] has no effect in a list of several strategies',
  ],
  [placement({ strategies: ['volume-locality', 'volume-locality'] }), 'strategies[1] is listed twice'],
  [placement({ no_input_strategies: ['volume-locality'] }), 'no_input_strategies[0] is refused by Concourse'],
  [placement({ check_strategies: ['volume-locality'] }), 'check_strategies[0] is refused by Concourse'],
  [placement({ strategies: ['limit-active-tasks'], max_tasks: -1 }), 'max_tasks must be at least 1'],
  [
    placement({ strategies: ['limit-active-containers'], max_containers: 251 }),
    'is greater than workers.default.max_containers (250)',
  ],
  [{ web: { env: { CONCOURSE_MAX_ACTIVE_TASKS_PER_WORKER: 1 } } }, 'is set by web.placement'],
  [{ web: { tls: null } }, 'web.tls.source is required'],
  [{ web: { tls: { source: 'kv' } }, concourse: { external_url: 'http://ci' } }, 'needs an https external_url'],
  [{ web: { tls: { source: 'kv' }, proxy: 'fabio' } }, 'cannot be used with web.proxy'],
  [{ web: { tls: { source: 'pki' } } }, 'needs web.tls.pki.role'],
  [{ web: { tls: { source: 'kv', pki: { role: 'r' } } } }, 'is only for the source pki'],
  [{ web: { tls: { source: 'kv' }, port: 443 } }, "web.tls.port must differ from web's HTTP port"],
  [{ web: { port: 2222 } }, "web.tsa_port must differ from web's HTTP port"],
  [{ web: { auth: { oidc: { client_id: 'c' } } } }, 'web.auth.oidc.issuer is required'],
  [{ web: { auth: { github: null } } }, 'web.auth.github.client_id is required'],
  [{ web: { auth: { gitlab: { client_id: 'c', main_team: { users: ['a,b'] } } } } }, 'must not contain a comma'],
  [{ web: { auth: { ldap: { ...LDAP, main_team: { groups: ['g'] } } } } }, 'has no effect without group_search'],
  [{ web: { env: { CONCOURSE_MICROSOFT_CLIENT_ID: 'c' } } }, 'it needs CONCOURSE_MICROSOFT_CLIENT_SECRET'],
  [{ web: { env: { CONCOURSE_MAIN_TEAM_GITHUB_ORG: 'o' } } }, 'belongs to an incomplete connector'],
  [{ web: { secret_env: ['CONCOURSE_GITEA_CLIENT_SECRET'] } }, 'secret_env[0] belongs to an incomplete connector'],
  [{ web: { env: { CONCOURSE_LDAP_BIND_PW: 'x' } } }, 'is a secret: list the name in web.secret_env'],
  [{ web: { secret_env: ['CONCOURSE_POSTGRES_PASSWORD'] } }, 'is set by deploy-ci itself'],
  [pool({ driver: 'raw_exec', runtime: 'houdini' }), 'must not be houdini under raw_exec'],
  [pool({ driver: 'raw_exec', work_volume: 'v' }), 'use work_dir'],
  [pool({ work_dir: '/var/lib/work' }), 'use work_volume'],
  [pool({ driver: 'raw_exec', work_dir: '/' }), 'must be an absolute path'],
  [pool({ driver: 'raw_exec', work_dir: '/var/..' }), 'must be an absolute path'],
  [pool({ work_volume: 'concourse-db' }), 'is already the volume of the database'],
  [{ workers: { a: { work_volume: 'v' }, b: { work_volume: 'v' } } }, 'is already the volume of the pool a'],
  [pool({ env: { CONCOURSE_GARDEN_NETWORK_POOL: 'x' } }), 'would prevent a containerd worker from starting'],
  [pool({ env: { CONCOURSE_CONTAINERD_DNS_SERVER: '10.0.0.2,127.0.0.1' } }), 'is a loopback address'],
  [pool({ runtime: 'houdini', dns: { proxy: true } }), 'has no effect under houdini'],
  ...['127.0.0.53', '0.0.0.0', '::1', '0:0:0:0:0:0:0:1', '::ffff:7f00:1'].map((server) => [
    pool({ dns: { servers: [server] } }),
    'dns.servers[0] is a loopback address',
  ]),
])('%j is refused', (settings, message) => {
  expect(() => configWith(settings)).toThrow(message);
});

test.each([
  placement({ strategies: ['random'] }),
  placement({ strategies: ['limit-active-tasks'] }),
  placement({ check_strategies: ['limit-active-containers'], max_containers: 250 }),
  pool({ dns: { servers: ['10.127.0.1', 'fd00::1', '::11'] } }),
  { web: { env: { CONCOURSE_OIDC_ISSUER_URL: 'https://tokens.example.com' } } },
  { web: { env: { CONCOURSE_MICROSOFT_CLIENT_ID: 'c' }, secret_env: ['CONCOURSE_MICROSOFT_CLIENT_SECRET'] } },
  { web: { auth: { ldap: LDAP }, env: { CONCOURSE_LDAP_USER_SEARCH_SCOPE: 'one' } } },
  pool({ runtime: 'guardian', env: { CONCOURSE_GARDEN_DENY_NETWORK: '10.0.0.0/8', TZ: 'UTC' } }),
])('%j is accepted without a warning', (settings) => {
  expect(configWarnings(configWith(settings))).toEqual([]);
});

test('a setting that Concourse would ignore gets a warning that says what was meant', () => {
  const config = configWith({
    concourse: { version: '7.14.3' },
    web: { env: { CONCOURSE_LOG_LEVL: 'debug', CONCOURSE_EPHEMERAL: true, CONCOURSE_DEFAULT_TASK_CACHE_TTL: '1h' } },
    ...pool({ env: { CONCOURSE_QUUX: 1 } }),
  });
  expect(configWarnings(config)).toEqual([
    'web.env has CONCOURSE_LOG_LEVL, which Concourse 7.14.3 web would ignore. Did you mean CONCOURSE_LOG_LEVEL?',
    'web.env has CONCOURSE_EPHEMERAL, which Concourse 7.14.3 web would ignore. It is a setting of worker.',
    'web.env has CONCOURSE_DEFAULT_TASK_CACHE_TTL, which Concourse 7.14.3 web would ignore. It was added in Concourse 8.',
    'workers.a.env has CONCOURSE_QUUX, which Concourse 7.14.3 worker would ignore.',
  ]);
});
