import { wipeDatabaseJob } from '../generate/jobs/database.js';
import type { Install } from '../install/install.js';
import { runBatchJob } from '../lifecycle/batch.js';
import { jobsBesides } from '../lifecycle/jobs.js';
import {
  AUTOMATION_VAR_PATH,
  PRIVATE_KEYS,
  PUBLIC_KEYS,
  RESTORE_RECORD,
  ROTATION,
  SECRETS,
  UPGRADE_RECORD,
} from '../model/vault-layout.js';
import type { Plan } from '../operation/change.js';
import { type Step, step } from '../operation/change.js';
import { DeployError } from '../support/errors.js';
import { isPoolJob, jobRemoval } from './jobs.js';
import { planKvMount } from './mounts.js';
import { planRetiredPermissions } from './permissions.js';
import type { Server } from './plan.js';

export interface DestroyOptions {
  readonly only?: Server;
  readonly deleteSecrets?: boolean;
  readonly deleteDatabase?: boolean;
}

/** The install's own. The vars that teams put under `pipelines/` are theirs, and stay. */
async function planSecretRemoval({ config, vault, store }: Install): Promise<Step[]> {
  if ((await planKvMount(vault, config)).length > 0) return [];
  const paths = [...(await store.walk(PRIVATE_KEYS)), ...(await store.walk(PUBLIC_KEYS))];
  for (const path of [AUTOMATION_VAR_PATH, RESTORE_RECORD, ROTATION, UPGRADE_RECORD, ...Object.keys(SECRETS)]) {
    if ((await store.read(path)).state !== 'absent') paths.push(path);
  }
  return paths.map((path) => step('remove', 'secret', store.nameOf(path), [], () => store.erase(path)));
}

async function planNomadRemoval(install: Install, deleteDatabase: boolean): Promise<Step[]> {
  const { config } = install;
  const jobs = await jobsBesides(install, []);
  // Workers need web to retire. Nomad lists by name, so the reverse puts web before the database.
  const inOrder = [...jobs.filter(isPoolJob), ...jobs.filter((job) => !isPoolJob(job)).reverse()];
  const wipe = step('remove', 'database in the volume', config.database.volume, [], () =>
    runBatchJob(install, wipeDatabaseJob(config)),
  );
  return [...inOrder.map((job) => jobRemoval(install, job)), ...(deleteDatabase ? [wipe] : [])];
}

export async function planDestroy(install: Install, options: DestroyOptions): Promise<Plan> {
  const { config, vault } = install;
  const { only, deleteSecrets = false, deleteDatabase = false } = options;
  if (deleteDatabase && config.database.external) {
    throw new DeployError('usage', 'deploy-ci does not delete an external database', { hint: 'Drop it yourself.' });
  }
  if ((deleteDatabase && only === 'vault') || (deleteSecrets && only === 'nomad')) {
    throw new DeployError('usage', `--only ${only} leaves out what you asked to delete`);
  }
  const steps = [
    ...(only === 'vault' ? [] : await planNomadRemoval(install, deleteDatabase)),
    ...(only === 'nomad' ? [] : await planRetiredPermissions(vault, config, [])),
    ...(deleteSecrets ? await planSecretRemoval(install) : []),
  ];
  const lockedOut =
    'The database stays, but its encryption key goes with the secrets: Concourse will not be able to read it again.';
  return { steps, warnings: deleteSecrets && !deleteDatabase ? [lockedOut] : [] };
}
