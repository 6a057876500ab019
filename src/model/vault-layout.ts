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
const CONNECTOR_SECRETS = 'auth';
export const connectorSecret = (connector: string) => `${CONNECTOR_SECRETS}/${connector}`;

export const PUBLIC_KEYS = 'workers';
export const PRIVATE_KEYS = 'worker-keys';
export const PIPELINE_VARS = 'pipelines';

/** What a backup holds. Not the workers' keys: a node makes its own, and one that was withdrawn must stay so. */
export const BACKED_UP = {
  secrets: [...Object.keys(SECRETS), TLS_SECRET, WEB_ENV_SECRET],
  folders: [CONNECTOR_SECRETS, PIPELINE_VARS],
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

/** There while a command changes the install. */
export const LOCK = 'lock';

/** How the scheduled backup's last runs ended. */
export const BACKUP_STATUS = 'backup-status';
export type BackupRecord = {
  readonly succeeded_at?: string;
  readonly archive?: string;
  readonly failed_at?: string;
  readonly error?: string;
};

export const publicKeyPath = (pool: string, nodeId: string) => `${PUBLIC_KEYS}/${pool}/${nodeId}`;
/** Where `rotate` keeps a node's old and new public key, so that web takes both. */
export const spareKeyPath = (pool: string, nodeId: string, which: 'old' | 'new') =>
  publicKeyPath(pool, `${nodeId}.${which}`);
export const privateKeyPath = (pool: string, nodeId: string) => `${PRIVATE_KEYS}/${pool}/${nodeId}`;

/** A copy of `bootstrap` for phase 2's tasks, since Concourse's lookups can read nothing outside `pipelines/`. */
export const AUTOMATION_VAR = 'automation';
export const AUTOMATION_VAR_PATH = `${PIPELINE_VARS}/${MAIN_TEAM}/${PHASE_2}/${AUTOMATION_VAR}`;
