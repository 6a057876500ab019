import { FOLDERS } from '../config/vault-folders.js';
import { MAIN_TEAM, PHASE_2 } from './names.js';

/** The install's own secrets and their fields, by path under `<mount>/<prefix>/`. */
export const SECRETS = {
  web: [
    'session_signing_key',
    'tsa_host_key',
    'tsa_host_key_pub',
    'local_user_name',
    'local_user_pass',
    'client_secret',
    'tsa_client_secret',
    'encryption_key',
  ],
  db: ['user', 'password', 'database'],
  'db-root': ['root_user', 'root_password'],
  tsa: ['public_key'],
  bootstrap: ['username', 'password'],
} as const;

export type SecretName = keyof typeof SECRETS;
export type FieldOf<Name extends SecretName> = (typeof SECRETS)[Name][number];

/** Secrets that users put there themselves. deploy-ci never changes or removes these. */
export const TLS_SECRET = 'tls';
export const WEB_ENV_SECRET = 'web-env';
export const WEB_FILES_SECRET = 'web-files';
export const REGISTRY_SECRET = 'registry';
export const MIRROR_SECRET = 'registry-mirror';
export const connectorSecret = (connector: string) => `${FOLDERS.connectors}/${connector}`;
export const poolEnvSecret = (pool: string) => `${FOLDERS.poolEnv}/${pool}`;

export const PUBLIC_KEYS = FOLDERS.publicKeys;
export const PRIVATE_KEYS = FOLDERS.privateKeys;
export const PIPELINE_VARS = FOLDERS.vars;

/** The password of one of `web.users`. Concourse ignores the case of a name. */
export const LOCAL_USERS = FOLDERS.users;
export const userSecret = (name: string) => `${LOCAL_USERS}/${name.toLowerCase()}`;

/** What a backup contains. It omits the workers' keys: a node creates its own, and a revoked key must stay revoked. */
export const BACKED_UP = {
  secrets: [...Object.keys(SECRETS), TLS_SECRET, WEB_ENV_SECRET, WEB_FILES_SECRET, REGISTRY_SECRET, MIRROR_SECRET],
  folders: [FOLDERS.connectors, LOCAL_USERS, FOLDERS.poolEnv, PIPELINE_VARS],
};

/** The progress of an unfinished `rotate`. No task can read it. */
export const ROTATION = 'rotation';

/** A field of `web` that is there only while the encryption key is rotated. */
export const OLD_ENCRYPTION_KEY = 'old_encryption_key';

/** Where a restore and an upgrade keep their progress. */
export const RESTORE_RECORD = 'restore';
export const UPGRADE_RECORD = 'upgrade';

/** Which install this prefix belongs to. A restore never brings it back, so a copy gets an identity of its own. */
export const IDENTITY = 'install';

/** Exists while a command changes the install. */
export const LOCK = 'lock';

/** How the scheduled backup's last runs ended. */
export const BACKUP_STATUS = 'backup-status';
export type BackupRecord = {
  readonly succeeded_at?: string;
  readonly archive?: string;
  readonly failed_at?: string;
  readonly error?: string;
};

/** All that the install may keep under its prefix, as a policy's patterns. */
export const OWN_PATHS = [
  ...BACKED_UP.secrets,
  ...[ROTATION, RESTORE_RECORD, UPGRADE_RECORD, IDENTITY, LOCK, BACKUP_STATUS],
  ...Object.values(FOLDERS).map((folder) => `${folder}/*`),
];

export const publicKeyPath = (pool: string, nodeId: string) => `${PUBLIC_KEYS}/${pool}/${nodeId}`;
/** Where `rotate` keeps a node's old and new public key, so that web takes both. */
export const spareKeyPath = (pool: string, nodeId: string, which: 'old' | 'new') =>
  publicKeyPath(pool, `${nodeId}.${which}`);
export const privateKeyPath = (pool: string, nodeId: string) => `${PRIVATE_KEYS}/${pool}/${nodeId}`;

/** A copy of `bootstrap` for phase 2's tasks, since Concourse's lookups can read nothing but vars. */
export const AUTOMATION_VAR = 'automation';
export const AUTOMATION_VAR_PATH = `${PIPELINE_VARS}/${MAIN_TEAM}/${PHASE_2}/${AUTOMATION_VAR}`;

/** The same of `registry`, for the image of both phases' tasks. */
export const REGISTRY_VAR = 'deploy-ci-registry';
