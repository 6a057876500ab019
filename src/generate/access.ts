import type { Config, Pool } from '../config/resolve.js';
import { namesOf } from '../model/names.js';
import {
  BACKED_UP,
  BACKUP_STATUS,
  connectorSecret,
  type FieldOf,
  IDENTITY,
  OLD_ENCRYPTION_KEY,
  PIPELINE_VARS,
  PUBLIC_KEYS,
  privateKeyPath,
  publicKeyPath,
  type SecretName,
  TLS_SECRET,
  WEB_ENV_SECRET,
} from '../model/vault-layout.js';

/** In a path, the node on which the task runs. A policy and a template each have their own way to say it. */
export const THIS_NODE = '<node>';

export interface Field {
  /** Under `<mount>/<prefix>/`. */
  readonly path: string;
  readonly name: string;
  /** For a variable: it is unset while the field is missing. */
  readonly optional?: boolean;
  /** Users put it there, often from a file, so a final line break is dropped. */
  readonly supplied?: boolean;
  /** For a file: a change does not restart the task. */
  readonly noRestart?: boolean;
}

/** Several fields, put together by a `printf` format. */
export interface Joined {
  readonly format: string;
  readonly fields: readonly Field[];
}

/** A certificate that a PKI mount makes for the task. Its file holds the chain, then the key. */
export interface Issued {
  /** In Vault's API. */
  readonly issuer: string;
  readonly parameters: Readonly<Record<string, string>>;
}

export interface Grant {
  /** In Vault's API. */
  readonly path: string;
  readonly capabilities: readonly ('create' | 'read' | 'update' | 'list')[];
  readonly why: string;
}

export interface Policy {
  readonly name: string;
  readonly purpose: string;
  readonly grants: readonly Grant[];
}

/** All that one task gets from Vault. Its templates, its policy and its role are each made from this. */
export interface Access extends Policy {
  readonly job: string;
  readonly task: string;
  /** Environment variables, by name. */
  readonly env: Readonly<Record<string, Field | Joined>>;
  /** Files in the task's `secrets/`, by name. */
  readonly files: Readonly<Record<string, Field | Joined | Issued>>;
}

export const field = <Name extends SecretName>(path: Name, name: FieldOf<Name>): Field => ({ path, name });

export const fieldsOf = (source: Field | Joined): readonly Field[] => ('fields' in source ? source.fields : [source]);

export const kvPath = ({ vault }: Config, kind: 'data' | 'metadata', path: string) =>
  `${vault.mount}/${kind}/${vault.prefix}/${path}`;

/** Adds the grants for the secrets that `env` and `files` read. */
function access(config: Config, spec: Pick<Access, 'name' | 'purpose' | 'job' | 'task'> & Partial<Access>): Access {
  const { env = {}, files = {}, grants = [] } = spec;
  const sources = [...Object.values(env), ...Object.values(files)];
  const fields = sources.flatMap((source) => ('issuer' in source ? [] : fieldsOf(source)));
  const issues = sources.flatMap((source): Grant[] =>
    'issuer' in source ? [{ path: source.issuer, capabilities: ['update'], why: 'To get a certificate.' }] : [],
  );
  const reads = [...new Set(fields.map(({ path }) => path))].map((path): Grant => {
    const names = new Set(fields.filter((read) => read.path === path).map(({ name }) => name));
    return { path: kvPath(config, 'data', path), capabilities: ['read'], why: `For ${[...names].join(', ')}.` };
  });
  return { ...spec, env, files, grants: [...reads, ...issues, ...grants] };
}

/** The certificate and its key in one file, so that web never sees a new one with an old key. */
export const TLS_FILE = 'tls.pem';

export const externalHost = ({ concourse }: Config) => new URL(concourse.external_url).hostname.replace(/^\[|\]$/g, '');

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
  const of = (connector: keyof typeof auth, name = 'client_secret') => ({
    path: connectorSecret(connector),
    name,
    supplied: true,
  });
  return {
    ...(auth.oidc && { CONCOURSE_OIDC_CLIENT_SECRET: of('oidc') }),
    ...(auth.github && { CONCOURSE_GITHUB_CLIENT_SECRET: of('github') }),
    ...(auth.gitlab && { CONCOURSE_GITLAB_CLIENT_SECRET: of('gitlab') }),
    ...(auth.ldap && { CONCOURSE_LDAP_BIND_PW: of('ldap', 'bind_password') }),
    ...Object.fromEntries(secret_env.map((name) => [name, { path: WEB_ENV_SECRET, name, supplied: true }])),
  };
}

/** What web reads that only its users can put in Vault. */
export const suppliedFields = (config: Config): Field[] => [
  ...Object.values(suppliedEnv(config)),
  ...(config.web.tls?.source === 'kv' ? KV_CERTIFICATE.fields : []),
];

export function webAccess(config: Config): Access {
  const names = namesOf(config);
  const users = [{ name: field('web', 'local_user_name'), password: field('web', 'local_user_pass') }];
  if (config.bootstrap) users.push({ name: field('bootstrap', 'username'), password: field('bootstrap', 'password') });
  const certificate = certificateOf(config);
  const eachUser = (format: string) => users.map(() => format).join(',');
  return access(config, {
    name: names.web,
    purpose: "Concourse web. It reads workers' public keys, and no private one.",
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
      CONCOURSE_ADD_LOCAL_USER: {
        format: eachUser('%v:%v'),
        fields: users.flatMap((user) => [user.name, user.password]),
      },
      CONCOURSE_MAIN_TEAM_LOCAL_USER: { format: eachUser('%v'), fields: users.map((user) => user.name) },
      ...suppliedEnv(config),
    },
    files: {
      session_signing_key: field('web', 'session_signing_key'),
      tsa_host_key: field('web', 'tsa_host_key'),
      ...(certificate && { [TLS_FILE]: certificate }),
    },
    // For any pool, so that a web still running with one that has left the config is not refused, and killed.
    grants: [
      {
        path: kvPath(config, 'metadata', `${PUBLIC_KEYS}/+/*`),
        capabilities: ['list', 'read'],
        why: 'To list the nodes of a pool, and to skip those whose key is deleted.',
      },
      { path: kvPath(config, 'data', publicKeyPath('+', '+')), capabilities: ['read'], why: 'For public_key.' },
      {
        path: `auth/token/create/${names.pipelines}`,
        capabilities: ['update'],
        why: 'To make the weaker token that Concourse looks up ((vars)) with.',
      },
      { path: 'auth/token/lookup-self', capabilities: ['read'], why: 'To restart web when that token has ended.' },
    ],
  });
}

export function databaseAccess(config: Config): Access {
  const { db } = namesOf(config);
  return access(config, {
    name: db,
    purpose: 'Postgres, which makes a plain user and a database for Concourse.',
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
    purpose: 'The task beside web that sets the first pipeline.',
    job: names.web,
    task: 'bootstrap',
    env: { CONCOURSE_USERNAME: field('bootstrap', 'username'), CONCOURSE_PASSWORD: field('bootstrap', 'password') },
  });
}

export function workerAccess(config: Config, pool: Pool): Access {
  const name = namesOf(config).worker(pool);
  return access(config, {
    name,
    purpose: "A worker's templates. Nomad keeps the token; the privileged task never sees it.",
    job: namesOf(config).workerJob(pool),
    task: 'worker',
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
    purpose: "The task that makes a node's key pair. It can replace nothing, so a withdrawn key stays withdrawn.",
    job: names.workerJob(pool),
    task: 'create-key',
    grants: [
      once(privateKeyPath(pool.name, THIS_NODE), 'The private half.'),
      once(publicKeyPath(pool.name, THIS_NODE), 'The public half, which web authorises.'),
    ],
  });
}

export function backupDumpAccess(config: Config): Access {
  const { backup } = namesOf(config);
  return access(config, {
    name: `${backup}-dump`,
    purpose: "The periodic backup's pg_dump.",
    job: backup,
    task: 'dump',
    env: { PGUSER: field('db', 'user'), PGPASSWORD: field('db', 'password'), PGDATABASE: field('db', 'database') },
  });
}

export function backupAccess(config: Config): Access {
  const { backup } = namesOf(config);
  const why = 'It goes into the archive.';
  const folders = BACKED_UP.folders.map((folder) => `${folder}/*`);
  return access(config, {
    name: backup,
    purpose: "The periodic backup. It reads the install's secrets and every team's vars, and no worker's key.",
    job: backup,
    task: 'archive',
    grants: [
      ...[...BACKED_UP.secrets, ...folders].map(
        (path): Grant => ({ path: kvPath(config, 'data', path), capabilities: ['read'], why }),
      ),
      ...folders.map(
        (path): Grant => ({ path: kvPath(config, 'metadata', path), capabilities: ['list'], why: 'To find them.' }),
      ),
      { path: kvPath(config, 'data', IDENTITY), capabilities: ['read'], why: 'To name the install in the archive.' },
      {
        path: kvPath(config, 'data', BACKUP_STATUS),
        capabilities: ['create', 'read', 'update'],
        why: 'To record how each run ended.',
      },
    ],
  });
}

export function pipelineVarsPolicy(config: Config): Policy {
  return {
    name: namesOf(config).pipelines,
    purpose: "Concourse's lookups of ((vars)). They can read none of the install's own secrets.",
    grants: [
      { path: kvPath(config, 'data', `${PIPELINE_VARS}/*`), capabilities: ['read'], why: "Every team's vars." },
      { path: 'auth/token/lookup-self', capabilities: ['read'], why: 'To learn when the token ends.' },
      { path: 'auth/token/renew-self', capabilities: ['update'], why: 'To keep it alive.' },
    ],
  };
}

export const allAccess = (config: Config): Access[] => [
  ...(config.database.external ? [] : [databaseAccess(config)]),
  webAccess(config),
  ...(config.bootstrap ? [bootstrapAccess(config)] : []),
  ...config.workers.flatMap((pool) => [workerAccess(config, pool), workerKeyAccess(config, pool)]),
  ...(config.backup.schedule ? [backupAccess(config), backupDumpAccess(config)] : []),
];
