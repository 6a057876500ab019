import type { Config, Pool } from '../config/resolve.js';
import { namesOf } from '../model/names.js';
import { needsLogin } from '../model/registry.js';
import {
  BACKED_UP,
  BACKUP_STATUS,
  connectorSecret,
  IDENTITY,
  MIRROR_SECRET,
  OLD_ENCRYPTION_KEY,
  PUBLIC_KEYS,
  poolEnvSecret,
  privateKeyPath,
  publicKeyPath,
  REGISTRY_SECRET,
  TLS_SECRET,
  userSecret,
  WEB_ENV_SECRET,
  WEB_FILES_SECRET,
} from '../model/vault-layout.js';
import { bareHost } from '../support/url-host.js';
import {
  type Access,
  access,
  type Field,
  field,
  type Grant,
  type Issued,
  type Joined,
  kvPath,
  loginIn,
  supplied,
  THIS_NODE,
} from './access-model.js';

/** The certificate and its key in one file, so that web never sees a new one with an old key. */
export const TLS_FILE = 'tls.pem';

export const externalHost = ({ concourse }: Config) => bareHost(new URL(concourse.external_url).hostname);

const KV_CERTIFICATE: Joined = {
  format: '%v\n%v',
  fields: ['certificate', 'private_key'].map((name) => ({ path: TLS_SECRET, name })),
};

const isAddress = (host: string) => /^[\d.]+$|:/.test(host);

function certificateOf(config: Config): Joined | Issued | undefined {
  const { source, pki } = config.web.tls ?? {};
  if (!pki) return source === 'kv' ? KV_CERTIFICATE : undefined;
  const host = externalHost(config);
  const parameters = {
    common_name: host,
    alt_names: pki.alt_names.filter((name) => !isAddress(name)).join(','),
    ip_sans: [host, ...pki.alt_names].filter(isAddress).join(','),
    ttl: pki.ttl ?? '',
  };
  return {
    issuer: `${pki.mount}/issue/${pki.role}`,
    parameters: Object.fromEntries(Object.entries(parameters).filter(([, value]) => value)),
  };
}

function suppliedEnv({ web: { auth, secret_env } }: Config): Record<string, Field> {
  const of = (connector: keyof typeof auth, name = 'client_secret') => supplied(connectorSecret(connector), name);
  return {
    ...(auth.oidc && { CONCOURSE_OIDC_CLIENT_SECRET: of('oidc') }),
    ...(auth.github && { CONCOURSE_GITHUB_CLIENT_SECRET: of('github') }),
    ...(auth.gitlab && { CONCOURSE_GITLAB_CLIENT_SECRET: of('gitlab') }),
    ...(auth.ldap && { CONCOURSE_LDAP_BIND_PW: of('ldap', 'bind_password') }),
    ...Object.fromEntries(secret_env.map((name) => [name, supplied(WEB_ENV_SECRET, name)])),
  };
}

/** The name of the file that a setting of web's points to. */
export const settingFile = (setting: string) => `files/${setting}`;

const secretFiles = ({ web }: Config): Record<string, Field> =>
  Object.fromEntries(web.secret_files.map((name) => [settingFile(name), supplied(WEB_FILES_SECRET, name)]));

const poolEnv = ({ name: pool, secret_env }: Pool): Record<string, Field> =>
  Object.fromEntries(secret_env.map((name) => [name, { ...supplied(poolEnvSecret(pool), name), noRestart: true }]));

/** What tasks read that only the install's users can put in Vault. */
export const suppliedFields = (config: Config): Field[] => [
  ...Object.values(suppliedEnv(config)),
  ...(config.web.tls?.source === 'kv' ? KV_CERTIFICATE.fields : []),
  ...Object.values(secretFiles(config)),
  ...config.workers.flatMap((pool) => Object.values(poolEnv(pool))),
  ...(config.registry.login ? loginIn(REGISTRY_SECRET) : []),
  ...(config.registry.mirror_login ? loginIn(MIRROR_SECRET) : []),
];

/** The install's own users, who own the team `main`. */
export const ownUsers = ({ bootstrap }: Config) => [
  { name: field('web', 'local_user_name'), password: field('web', 'local_user_pass') },
  ...(bootstrap ? [{ name: field('bootstrap', 'username'), password: field('bootstrap', 'password') }] : []),
];

/** Ours come last, since of two with one name Concourse keeps the last. A name has no `%`. */
const localUsers = (config: Config): Joined => ({
  format: [...config.web.users.map((name) => `${name}:%v`), ...ownUsers(config).map(() => '%v:%v')].join(','),
  fields: [
    ...config.web.users.map((name) => supplied(userSecret(name), 'password')),
    ...ownUsers(config).flatMap((user) => [user.name, user.password]),
  ],
});

export function webAccess(config: Config): Access {
  const names = namesOf(config);
  const owners = ownUsers(config).map(({ name }) => name);
  const certificate = certificateOf(config);
  return access(config, {
    name: names.web,
    purpose: "The policy of Concourse web. Web can read the workers' public keys, but not their private keys.",
    job: names.web,
    task: 'web',
    env: {
      CONCOURSE_POSTGRES_USER: field('db', 'user'),
      CONCOURSE_POSTGRES_PASSWORD: field('db', 'password'),
      CONCOURSE_POSTGRES_DATABASE: field('db', 'database'),
      CONCOURSE_ENCRYPTION_KEY: field('web', 'encryption_key'),
      CONCOURSE_OLD_ENCRYPTION_KEY: { path: 'web', name: OLD_ENCRYPTION_KEY, optional: true },
      CONCOURSE_CLIENT_SECRET: field('web', 'client_secret'),
      CONCOURSE_TSA_CLIENT_SECRET: field('web', 'tsa_client_secret'),
      CONCOURSE_ADD_LOCAL_USER: localUsers(config),
      CONCOURSE_MAIN_TEAM_LOCAL_USER: { format: owners.map(() => '%v').join(','), fields: owners },
      ...suppliedEnv(config),
    },
    files: {
      session_signing_key: field('web', 'session_signing_key'),
      tsa_host_key: field('web', 'tsa_host_key'),
      ...(certificate && { [TLS_FILE]: certificate }),
      ...secretFiles(config),
    },
    // For any pool, so that a web still running with one that has left the config is not refused, and killed.
    grants: [
      {
        path: kvPath(config, 'metadata', `${PUBLIC_KEYS}/+/*`),
        capabilities: ['list', 'read'],
        why: 'Lists the nodes of a pool, and finds deleted keys so that web can skip them.',
      },
      { path: kvPath(config, 'data', publicKeyPath('+', '+')), capabilities: ['read'], why: 'Reads public_key.' },
      {
        path: `auth/token/create/${names.pipelines}`,
        capabilities: ['update'],
        why: 'Creates the restricted token with which Concourse looks up ((vars)).',
      },
      {
        path: 'auth/token/lookup-self',
        capabilities: ['read'],
        why: 'Detects that web has a new token. The token for ((vars)) ends with the old token, so web then restarts.',
      },
      ...(config.registry.mirror_login
        ? [
            {
              path: kvPath(config, 'data', MIRROR_SECRET),
              capabilities: ['read'] as const,
              why: "Reads the mirror's login.",
            },
          ]
        : []),
    ],
  });
}

export function databaseAccess(config: Config): Access {
  const { db } = namesOf(config);
  return access(config, {
    name: db,
    purpose: 'The policy of the Postgres task, which creates an unprivileged user and a database for Concourse.',
    job: db,
    task: 'postgres',
    env: {
      POSTGRES_USER: field('db-root', 'root_user'),
      POSTGRES_PASSWORD: field('db-root', 'root_password'),
      CONCOURSE_USER: field('db', 'user'),
      CONCOURSE_PASSWORD: field('db', 'password'),
      CONCOURSE_DATABASE: field('db', 'database'),
    },
  });
}

export function bootstrapAccess(config: Config): Access {
  const names = namesOf(config);
  return access(config, {
    name: names.bootstrap,
    purpose: 'The policy of the bootstrap task, which runs beside web and sets the pipeline `bootstrap`.',
    job: names.web,
    task: 'bootstrap',
    env: { CONCOURSE_USERNAME: field('bootstrap', 'username'), CONCOURSE_PASSWORD: field('bootstrap', 'password') },
  });
}

export function workerAccess(config: Config, pool: Pool): Access {
  const name = namesOf(config).worker(pool);
  return access(config, {
    name,
    purpose: "The policy of a worker's templates. Nomad keeps the token, so the privileged task never sees it.",
    job: namesOf(config).workerJob(pool),
    task: 'worker',
    driver: pool.driver,
    env: poolEnv(pool),
    files: {
      // A restart by Nomad would come at any moment, and to every worker at once.
      worker_key: { path: privateKeyPath(pool.name, THIS_NODE), name: 'private_key', noRestart: true },
      'tsa_host_key.pub': { ...field('tsa', 'public_key'), noRestart: true },
    },
  });
}

export function workerKeyAccess(config: Config, pool: Pool): Access {
  const names = namesOf(config);
  const once = (path: string, why: string): Grant => ({
    path: kvPath(config, 'data', path),
    capabilities: ['create', 'read'],
    why,
  });
  return access(config, {
    name: names.workerKey(pool),
    purpose:
      "The policy of the task that creates a node's key pair. It cannot overwrite a key, so a revoked key stays revoked.",
    job: names.workerJob(pool),
    task: 'create-key',
    driver: pool.driver,
    grants: [
      once(privateKeyPath(pool.name, THIS_NODE), 'Creates and reads the private key.'),
      once(publicKeyPath(pool.name, THIS_NODE), 'Creates and reads the public key, which web authorises.'),
    ],
  });
}

export function backupDumpAccess(config: Config): Access {
  const { backup } = namesOf(config);
  return access(config, {
    name: `${backup}-dump`,
    purpose: 'The policy of the task that runs pg_dump for the scheduled backup.',
    job: backup,
    task: 'dump',
    env: { PGUSER: field('db', 'user'), PGPASSWORD: field('db', 'password'), PGDATABASE: field('db', 'database') },
  });
}

export function backupAccess(config: Config): Access {
  const { backup } = namesOf(config);
  const why = 'Reads secrets for the archive.';
  const folders = BACKED_UP.folders.map((folder) => `${folder}/*`);
  return access(config, {
    name: backup,
    purpose:
      "The policy of the scheduled backup. It reads the install's secrets and every team's vars, but not the workers' keys.",
    job: backup,
    task: 'archive',
    grants: [
      ...[...BACKED_UP.secrets, ...folders].map(
        (path): Grant => ({ path: kvPath(config, 'data', path), capabilities: ['read'], why }),
      ),
      ...folders.map(
        (path): Grant => ({
          path: kvPath(config, 'metadata', path),
          capabilities: ['list'],
          why: 'Lists the secrets in this folder.',
        }),
      ),
      {
        path: kvPath(config, 'data', IDENTITY),
        capabilities: ['read'],
        why: "Reads the install's identity, which the archive records.",
      },
      {
        path: kvPath(config, 'data', BACKUP_STATUS),
        capabilities: ['create', 'read', 'update'],
        why: 'Records the result of each backup.',
      },
    ],
  });
}

const VOLUME_JOBS = { wipe: 'deletes the database', move: 'moves the database to another major version' };
type VolumeJob = keyof typeof VOLUME_JOBS;

/** For all tasks of a job that works on the database's volume. They read only the registry's login. */
export function volumeJobAccess(config: Config, kind: VolumeJob): Access {
  const name = `${namesOf(config).db}-${kind}`;
  return access(config, {
    name,
    purpose: `The policy of the job that ${VOLUME_JOBS[kind]}.`,
    job: name,
    task: undefined,
  });
}

/** Unset unless the image needs that login, so that the task does not depend on Vault for nothing. */
export const volumeTaskAccess = (config: Config, kind: VolumeJob, image: unknown): Access | undefined =>
  needsLogin(config, image, config.database.driver) ? volumeJobAccess(config, kind) : undefined;

const databaseJobsAccess = (config: Config): Access[] => [
  databaseAccess(config),
  ...(config.registry.login ? [volumeJobAccess(config, 'wipe'), volumeJobAccess(config, 'move')] : []),
];

export const allAccess = (config: Config): Access[] => [
  ...(config.database.external ? [] : databaseJobsAccess(config)),
  webAccess(config),
  ...(config.bootstrap ? [bootstrapAccess(config)] : []),
  ...config.workers.flatMap((pool) => [workerAccess(config, pool), workerKeyAccess(config, pool)]),
  ...(config.backup.schedule ? [backupAccess(config), backupDumpAccess(config)] : []),
];
