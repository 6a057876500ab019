import type { Config, Pool } from '../config/resolve.js';

/** The job meta key that marks a job as ours. Its value is the install's name. */
export const OWNER_META = 'deploy_ci_install';

/** Enough of a pool to name its job. */
export type PoolRef = Pick<Pool, 'name' | 'count'>;

/** What an install's jobs, services, policies and roles are called. */
export const namesOf = ({ name }: Pick<Config, 'name'>) => ({
  web: `${name}-web`,
  tsa: `${name}-tsa`,
  metrics: `${name}-metrics`,
  db: `${name}-db`,
  bootstrap: `${name}-bootstrap`,
  backup: `${name}-backup`,
  pipelines: `${name}-pipelines`,
  /** A pool's service, policy and role. */
  worker: (pool: Pick<Pool, 'name'>) => `${name}-worker-${pool.name}`,
  /** Nomad cannot change a job's type, so the service job of a pool with a count has a name of its own. */
  workerJob: (pool: PoolRef) => `${name}-${pool.count ? 'workers' : 'worker'}-${pool.name}`,
  workerKey: (pool: Pick<Pool, 'name'>) => `${name}-worker-${pool.name}-key`,
});

/** The worker's start script names it `<node name>-<pool>-<start of node ID>-<work dir's tag>`. */
export const isWorkerOf = (workerName: string, pool: Pick<Pool, 'name'>, nodeId: string): boolean =>
  workerName.replace(/-[0-9a-f]+$/, '').endsWith(`-${pool.name}-${nodeId.slice(0, 8)}`);

/** The task group of a pool's job, and the one that is there only while the pool's last worker is replaced. */
export const WORKER_GROUP = 'worker';
export const STAND_IN_GROUP = 'stand-in';

export const isStandInWorker = (workerName: string, pool: Pick<Pool, 'name'>, nodeId: string): boolean =>
  workerName.includes(`-${STAND_IN_GROUP}-${pool.name}-${nodeId.slice(0, 8)}-`);

/** The Nomad variable with the holds on a pool's workers: each item is a node's ID and the reason. */
export const holdVariable = (config: Pick<Config, 'name'>, pool: PoolRef): string =>
  `nomad/jobs/${namesOf(config).workerJob(pool)}`;

/** Under `nomad/jobs/`, where an operator's token has its rights on variables. No job has this name. */
export const identityVariable = ({ name }: Pick<Config, 'name'>): string => `nomad/jobs/${name}-install`;
export const lockVariable = (config: Pick<Config, 'name'>): string => `${identityVariable(config)}/lock`;

export const PHASE_1 = 'bootstrap';
export const PHASE_1_JOB = 'set-bootstrap2';
export const PHASE_2 = 'bootstrap2';
export const PHASE_2_JOB = 'start';
export const MAIN_TEAM = 'main';
