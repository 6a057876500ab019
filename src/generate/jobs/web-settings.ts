import type { Config } from '../../config/resolve.js';
import { secondsOf } from '../../config/schema/values.js';
import { atLeast } from '../../config/version.js';
import { varsPathOf } from '../../model/own-vars.js';
import { commaList, type Env } from './view.js';

export function credentialSettings(config: Config): Env {
  const { vault } = config;
  const cache = config.web.secret_cache;
  return {
    CONCOURSE_VAULT_URL: vault.address,
    CONCOURSE_VAULT_NAMESPACE: vault.namespace,
    CONCOURSE_VAULT_DISABLE_SRV_LOOKUP: 'true',
    CONCOURSE_VAULT_PATH_PREFIX: `/${varsPathOf(config)}`,
    // deploy-ci finds the secrets of a running job's install by this variable, or else by the setting above.
    DEPLOY_CI_VAULT_PATH: vault.vars_path && `${vault.mount}/${vault.prefix}`,
    // With a given token, this is how often Concourse renews it.
    CONCOURSE_VAULT_AUTH_BACKEND_MAX_TTL: `${Math.min(60, Math.floor(secondsOf(vault.token_period) / 2))}s`,
    CONCOURSE_VAULT_RETRY_MAX: '15s',
    ...(cache.enabled && {
      CONCOURSE_SECRET_CACHE_ENABLED: 'true',
      CONCOURSE_SECRET_CACHE_DURATION: cache.duration,
      CONCOURSE_SECRET_CACHE_DURATION_NOTFOUND: cache.not_found_duration,
    }),
  };
}

export function placementSettings({ web: { placement } }: Config): Env {
  return {
    CONCOURSE_CONTAINER_PLACEMENT_STRATEGY: commaList(placement.strategies),
    CONCOURSE_NO_INPUT_CONTAINER_PLACEMENT_STRATEGY: commaList(placement.no_input_strategies),
    CONCOURSE_CHECK_CONTAINER_PLACEMENT_STRATEGY: commaList(placement.check_strategies),
    CONCOURSE_MAX_ACTIVE_CONTAINERS_PER_WORKER: placement.max_containers?.toString(),
    CONCOURSE_MAX_ACTIVE_VOLUMES_PER_WORKER: placement.max_volumes?.toString(),
    CONCOURSE_MAX_ACTIVE_TASKS_PER_WORKER: placement.max_tasks?.toString(),
  };
}

export function collectionSettings({ web: { gc, build_logs: logs } }: Config): Env {
  const limit = (count: number) => (count > 0 ? String(count) : undefined);
  return {
    CONCOURSE_GC_INTERVAL: gc.interval,
    CONCOURSE_GC_FAILED_GRACE_PERIOD: gc.failed_grace,
    CONCOURSE_GC_HIJACK_GRACE_PERIOD: gc.hijack_grace,
    CONCOURSE_GC_MISSING_GRACE_PERIOD: gc.missing_grace,
    CONCOURSE_GC_ONE_OFF_GRACE_PERIOD: gc.one_off_grace,
    CONCOURSE_DEFAULT_BUILD_LOGS_TO_RETAIN: limit(logs.default_builds),
    CONCOURSE_DEFAULT_DAYS_TO_RETAIN_BUILD_LOGS: limit(logs.default_days),
    CONCOURSE_MAX_BUILD_LOGS_TO_RETAIN: limit(logs.max_builds),
    CONCOURSE_MAX_DAYS_TO_RETAIN_BUILD_LOGS: limit(logs.max_days),
  };
}

export const bootstrapSettings = ({ bootstrap }: Config): Env => ({
  // The scheduler is due every 10 s. Asked every 10 s, as by default, it often just misses, and a build waits 20 s.
  CONCOURSE_COMPONENT_RUNNER_INTERVAL: bootstrap && '1s',
  // The task image is often fetched on one worker and used on another. With gzip, that copy is a build's longest step.
  CONCOURSE_STREAMING_ARTIFACTS_COMPRESSION: bootstrap && 'zstd',
});

/** What 8.x always does, and the bootstrap depends on. */
export const featureSettings = ({ concourse }: Config): Env =>
  atLeast(concourse.version, '8')
    ? {}
    : {
        CONCOURSE_ENABLE_ACROSS_STEP: 'true',
        CONCOURSE_ENABLE_PIPELINE_INSTANCES: 'true',
        CONCOURSE_ENABLE_REDACT_SECRETS: 'true',
      };
