import { atLeast } from '../config/version.js';
import { type Release, restoreRecord, unfinishedRestore } from '../database/records.js';
import { mayMigrate } from '../database/releases.js';
import { namesOf } from '../generate/names.js';
import { DeployError } from '../support/errors.js';
import type { Deployment } from './deployment.js';
import { planKvMount } from './mounts.js';

/** What web's job names, also while it is stopped. */
export async function runningRelease({ config, nomad }: Deployment): Promise<Release | undefined> {
  const group = (await nomad.job(namesOf(config).web))?.TaskGroups?.[0];
  const version = group?.Meta?.concourse_version;
  const image = group?.Tasks?.find(({ Name }) => Name === 'web')?.Config?.image;
  return version && typeof image === 'string' ? { version, image } : undefined;
}

/** Web migrates as it starts, with no backup, and a rolling update would run the old version beside the new. */
export async function refuseUnsafeWeb(deployment: Deployment, readsVault: boolean): Promise<void> {
  const { config, vault, store } = deployment;
  const running = await runningRelease(deployment);
  if (!running) return;
  const restore = await restoreRecord(store, readsVault && (await planKvMount(vault, config)).length === 0);
  if (restore.value) throw unfinishedRestore(restore.value);
  const [from, to] = [running.version, config.concourse.version];
  if (!mayMigrate(from, to)) return;
  throw new DeployError('needs-upgrade', `going from Concourse ${from} to ${to} can change the database's schema`, {
    hint: atLeast(to, from)
      ? `Run \`deploy-ci upgrade\`, which takes a backup first, or set concourse.version back to ${from}.`
      : `Run \`deploy-ci upgrade --rollback\` to undo the last upgrade, or set concourse.version back to ${from}.`,
  });
}
