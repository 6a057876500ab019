import type { Config, Pool } from '../../config/resolve.js';
import { namesOf } from '../../model/names.js';
import type { GeneratedFile } from '../render.js';
import { backupJob } from './backup.js';
import { databaseJob } from './database.js';
import { webJob } from './web.js';
import { workerJob } from './worker.js';

export interface JobFile extends GeneratedFile {
  readonly id: string;
  /** Of a worker job. */
  readonly pool?: Pool;
}

/** In the order in which they start. */
export function jobsOf(config: Config): JobFile[] {
  const names = namesOf(config);
  return [
    ...(config.database.external ? [] : [{ id: names.db, path: 'jobs/db.nomad.hcl', content: databaseJob(config) }]),
    { id: names.web, path: 'jobs/web.nomad.hcl', content: webJob(config) },
    ...config.workers.map((pool) => ({
      id: names.workerJob(pool),
      pool,
      path: `jobs/worker-${pool.name}.nomad.hcl`,
      content: workerJob(config, pool),
    })),
  ];
}

/** With the periodic ones, which have no task running most of the time. */
export const allJobsOf = (config: Config): JobFile[] => [
  ...jobsOf(config),
  ...(config.backup.schedule
    ? [{ id: namesOf(config).backup, path: 'jobs/backup.nomad.hcl', content: backupJob(config) }]
    : []),
];
