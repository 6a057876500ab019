import { atLeast } from '../config/version.js';
import type { Install } from '../install/install.js';
import { runningRelease } from '../install/web.js';
import { mayMigrate } from '../model/releases.js';
import { restoreRecord, unfinishedRestore } from '../operation/records.js';
import { DeployError } from '../support/errors.js';
import { planKvMount } from './mounts.js';

/** Web migrates as it starts, with no backup, and a rolling update would run the old version beside the new. */
export async function refuseUnsafeWeb(install: Install, readsVault: boolean): Promise<void> {
  const { config, vault, store } = install;
  const running = await runningRelease(install);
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
