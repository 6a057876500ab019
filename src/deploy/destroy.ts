import { orAbsent, orDenied } from '../clients/connection.js';
import { below } from '../config/vault-folders.js';
import { volumeJobAccess } from '../generate/access.js';
import { keyRefreshVariable } from '../generate/jobs/authorized-keys.js';
import { amendIdentity, vaultPathOf } from '../install/identity.js';
import type { Install } from '../install/install.js';
import { reachOf, type Server } from '../install/reach.js';
import { jobsBesides } from '../lifecycle/jobs.js';
import { isPoolJob } from '../lifecycle/pool-job.js';
import { holdVariable, identityVariable } from '../model/names.js';
import {
  BACKUP_STATUS,
  IDENTITY,
  LOCAL_USERS,
  PRIVATE_KEYS,
  PUBLIC_KEYS,
  RESTORE_RECORD,
  ROTATION,
  SECRETS,
  UPGRADE_RECORD,
} from '../model/vault-layout.js';
import { type Plan, type Step, step } from '../operation/change.js';
import type { Intent } from '../operation/target.js';
import { mapBounded } from '../support/async.js';
import { DeployError } from '../support/errors.js';
import { wipeDatabase } from './database-volume.js';
import { jobRemoval } from './jobs.js';
import { planKvMount } from './mounts.js';
import { planSiteCopyRemoval, usualPlacesOf } from './own-vars.js';
import { planRetiredPermissions, withPermissions } from './permissions.js';

export interface DestroyOptions {
  readonly only?: Server;
  readonly deleteSecrets?: boolean;
  readonly deleteDatabase?: boolean;
}

/** Where the site's vars share the prefix, a team may have had a folder of this name, so the field must fit too. */
async function ownSecretsIn({ config, store }: Install, folder: string, field: string): Promise<string[]> {
  const paths = await store.walk(folder);
  const { vars_path } = config.vault;
  if (!vars_path || below(vars_path, vaultPathOf(config)) === undefined) return paths;
  const ours = await mapBounded(paths, async (path) => {
    const { fields } = await store.read(path);
    return !fields || field in fields ? [path] : [];
  });
  return ours.flat();
}

/** Only the install's own secrets. The vars that teams put in Vault are kept. */
async function planSecretRemoval(install: Install): Promise<Step[]> {
  const { config, store } = install;
  if ((await planKvMount(install)).length > 0) return [];
  const paths = [
    ...(await ownSecretsIn(install, PRIVATE_KEYS, 'private_key')),
    ...(await ownSecretsIn(install, PUBLIC_KEYS, 'public_key')),
    ...(await ownSecretsIn(install, LOCAL_USERS, 'password')),
  ];
  for (const path of [
    ...usualPlacesOf(config),
    RESTORE_RECORD,
    ROTATION,
    UPGRADE_RECORD,
    BACKUP_STATUS,
    ...Object.keys(SECRETS),
    IDENTITY,
  ]) {
    if ((await store.read(path)).state !== 'absent') paths.push(path);
  }
  return [
    ...(await planSiteCopyRemoval(install)),
    ...paths.map((path) => step('remove', 'secret', store.nameOf(path), [], () => store.erase(path))),
  ];
}

/** The job needs Vault only to pull its image. */
function wipeWithLogin(install: Install, only: Server | undefined): Promise<void> {
  const { config, vault } = install;
  if (!config.registry.login || only === 'nomad') return wipeDatabase(install);
  return withPermissions(vault, config, volumeJobAccess(config, 'wipe').name, () => wipeDatabase(install));
}

async function planNomadRemoval(install: Install, { only, deleteDatabase }: DestroyOptions): Promise<Step[]> {
  const { config } = install;
  const jobs = await jobsBesides(install, []);
  // Workers need web to retire. Nomad lists by name, so the reverse puts web before the database.
  const inOrder = [...jobs.filter(isPoolJob), ...jobs.filter((job) => !isPoolJob(job)).reverse()];
  const wipe = step('remove', 'database in the volume', config.database.volume, [], () => wipeWithLogin(install, only));
  const variables = [keyRefreshVariable(config), ...config.workers.map((pool) => holdVariable(config, pool))];
  return [
    ...inOrder.map((job) => jobRemoval(install, job)),
    ...(await mapBounded(variables, (path) => planVariableRemoval(install, path))).flat(),
    ...(deleteDatabase ? [wipe] : []),
  ];
}

async function planVariableRemoval({ nomad }: Install, path: string): Promise<Step[]> {
  if (!(await orDenied(nomad.variable(path)))) return [];
  return [step('remove', 'variable', path, [], () => orDenied(nomad.updateVariable(path, () => ({}))))];
}

/** Without the data or without its key, the install's identity in Nomad has nothing left to guard. */
export async function forgetInNomad(
  install: Install,
  { only, deleteSecrets, deleteDatabase }: DestroyOptions,
): Promise<void> {
  if (only === 'vault' || !(deleteSecrets || deleteDatabase)) return;
  if (!only && !deleteSecrets) await orAbsent(amendIdentity(install, { nomad_address: undefined }));
  await orDenied(install.nomad.updateVariable(identityVariable(install.config), () => ({})));
}

export function destroyIntent(install: Install, { only, deleteSecrets, deleteDatabase }: DestroyOptions): Intent {
  const volume = deleteDatabase ? (['volume'] as const) : [];
  return {
    command: 'destroy',
    reach: reachOf(install, only),
    touches: ['jobs', ...(only === 'nomad' ? [] : (['vault'] as const)), ...volume],
    erases: [...(deleteSecrets ? (['vault'] as const) : []), ...volume],
    refusedDuring: ['restore', 'upgrade', 'rotation'],
  };
}

export async function planDestroy(install: Install, options: DestroyOptions): Promise<Plan> {
  const { config, vault } = install;
  const { only, deleteSecrets = false, deleteDatabase = false } = options;
  if (deleteDatabase && config.database.external) {
    throw new DeployError('usage', 'deploy-ci does not delete an external database', {
      hint: 'Drop the database yourself on its server.',
    });
  }
  if ((deleteDatabase && only === 'vault') || (deleteSecrets && only === 'nomad')) {
    throw new DeployError(
      'usage',
      `--only ${only} cannot be combined with ${only === 'vault' ? '--delete-database' : '--delete-secrets'}`,
    );
  }
  const steps = [
    ...(only === 'vault' ? [] : await planNomadRemoval(install, options)),
    ...(only === 'nomad' ? [] : await planRetiredPermissions(vault, config, [])),
    ...(deleteSecrets ? await planSecretRemoval(install) : []),
  ];
  const lockedOut =
    'The database is kept, but its encryption key is deleted with the secrets. Concourse will not be able to read the database again.';
  return { steps, warnings: deleteSecrets && !deleteDatabase ? [lockedOut] : [] };
}
