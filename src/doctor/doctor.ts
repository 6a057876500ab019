import type { Install } from '../install/install.js';
import { mapBounded } from '../support/async.js';
import { hintOf, messageOf } from '../support/errors.js';
import { type Checks, type Finding, skipped } from './check.js';
import { CONCOURSE_CHECKS } from './concourse.js';
import { CSI_CHECKS } from './csi-volumes.js';
import { type DoctorOptions, examine } from './examination.js';
import { ISOLATION_CHECKS } from './isolation.js';
import { NODE_CHECKS } from './nodes.js';
import { JOB_CHECKS, NOMAD_CHECKS } from './nomad.js';
import { BACKUP_CHECKS, OPERATION_CHECKS } from './operations.js';
import { smokeCheck } from './smoke.js';
import { IMAGE_CHECKS } from './task-image.js';
import { VAULT_CHECKS } from './vault.js';

export interface Diagnosis extends Finding {
  readonly check: string;
}

/** Causes come before what they cause, so the first failure is the one to fix. */
const CHECKS: Checks = {
  ...VAULT_CHECKS,
  ...NOMAD_CHECKS,
  ...OPERATION_CHECKS,
  ...NODE_CHECKS,
  ...IMAGE_CHECKS,
  ...CSI_CHECKS,
  ...JOB_CHECKS,
  ...CONCOURSE_CHECKS,
  ...ISOLATION_CHECKS,
  ...BACKUP_CHECKS,
};

export async function diagnose(install: Install, options: DoctorOptions): Promise<Diagnosis[]> {
  const examination = examine(install, options);
  const run = (checks: Checks) =>
    mapBounded(Object.entries(checks), async ([check, look]) => ({
      check,
      ...(await look(examination).catch((error) => skipped(`could not run: ${messageOf(error)}`, hintOf(error)))),
    }));
  const smoke = options.smoke ? install.config.workers.map((pool) => [`smoke:${pool.name}`, smokeCheck(pool)]) : [];
  // Our own builds come last, or `waiting-steps` would find them.
  return [...(await run(CHECKS)), ...(await run(Object.fromEntries(smoke)))];
}
