import type { Config } from '../../config/resolve.js';
import { secondsOf } from '../../config/schema/values.js';
import { atLeast } from '../../config/version.js';
import { PIPELINE_VARS } from '../vault-layout.js';
import { type Env, inSecretsDir } from './view.js';

export const LOOKUP_TOKEN_FILE = 'pipelines_token';

export function credentialSettings({ vault }: Config): Env {
  return {
    CONCOURSE_VAULT_URL: vault.address,
    CONCOURSE_VAULT_NAMESPACE: vault.namespace,
    CONCOURSE_VAULT_DISABLE_SRV_LOOKUP: 'true',
    CONCOURSE_VAULT_PATH_PREFIX: `/${vault.mount}/${vault.prefix}/${PIPELINE_VARS}`,
    CONCOURSE_VAULT_CLIENT_TOKEN_PATH: inSecretsDir(LOOKUP_TOKEN_FILE),
    // Concourse does not watch the token's file; this makes it read the file again.
    CONCOURSE_VAULT_AUTH_BACKEND_MAX_TTL: `${Math.min(60, Math.floor(secondsOf(vault.token_period) / 2))}s`,
    CONCOURSE_VAULT_RETRY_MAX: '15s',
  };
}

export function placementSettings({ web: { placement } }: Config): Env {
  return {
    CONCOURSE_CONTAINER_PLACEMENT_STRATEGY: placement.strategies.join(','),
    CONCOURSE_MAX_ACTIVE_CONTAINERS_PER_WORKER: placement.max_containers?.toString(),
    CONCOURSE_MAX_ACTIVE_VOLUMES_PER_WORKER: placement.max_volumes?.toString(),
    CONCOURSE_MAX_ACTIVE_TASKS_PER_WORKER: placement.max_tasks?.toString(),
  };
}

/** What 8.x always does, and the bootstrap depends on. */
export const featureSettings = ({ concourse }: Config): Env =>
  atLeast(concourse.version, '8')
    ? {}
    : {
        CONCOURSE_ENABLE_ACROSS_STEP: 'true',
        CONCOURSE_ENABLE_PIPELINE_INSTANCES: 'true',
        CONCOURSE_ENABLE_REDACT_SECRETS: 'true',
      };
