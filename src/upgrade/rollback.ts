import { existsSync } from 'node:fs';
import { basename, join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { openArchive } from '../backup/archive/read.js';
import { planRestore } from '../backup/restore.js';
import { Services } from '../backup/services.js';
import { databaseOf } from '../install/database.js';
import type { Install } from '../install/install.js';
import { withRelease } from '../install/web.js';
import { restoreRecord, upgradeRecord } from '../operation/records.js';
import { stage } from '../operation/runner.js';
import { refusalFor, unfinishedRestore } from '../operation/unfinished.js';
import { DeployError } from '../support/errors.js';
import { BuildGate } from './build-gate.js';
import type { Upgrade, UpgradeOptions } from './options.js';
import { planPostgresRollback } from './postgres/plan.js';

function findBackup(recorded: string, place: string | undefined): string {
  const candidates = place ? [join(place, basename(recorded)), place] : [recorded, basename(recorded)];
  const found = candidates.find((path) => existsSync(path));
  if (found) return found;
  throw new DeployError('file-unreadable', `the upgrade's backup is not at ${place ?? recorded}`, {
    hint: `Set --backup to the path of ${basename(recorded)}, or to its directory.`,
  });
}

/**
 * Changes nothing. Returns undefined if the last upgrade is already rolled back. It takes the old version from the
 * upgrade's record, so the config may name either.
 */
export async function planRollback(install: Install, options: UpgradeOptions): Promise<Upgrade | undefined> {
  const record = await upgradeRecord(install.store);
  const upgrade = record.value;
  if (!upgrade) {
    throw new DeployError('nothing-to-roll-back', 'there is no upgrade to roll back', {
      hint: '`deploy-ci restore` goes back to any backup.',
    });
  }
  const restoring = (await restoreRecord(install.store)).value;
  if (upgrade.kind === 'postgres') {
    if (restoring) throw refusalFor(install.store, unfinishedRestore(restoring));
    return planPostgresRollback(install, record, upgrade, options);
  }
  if (upgrade.state === 'rolled-back' && !restoring) return undefined;
  const before = withRelease(install, upgrade.from);
  const services = new Services(before);
  const versions = { product: 'Concourse', from: upgrade.to, to: upgrade.from.version } as const;
  const mark = stage('mark the upgrade as rolled back', () => record.write({ ...upgrade, state: 'rolled-back' }));

  if (!restoring && isDeepStrictEqual(await services.runningRelease(), upgrade.from)) {
    return {
      ...versions,
      backup: upgrade.backup,
      summary: [`The database has not been migrated from Concourse ${versions.to}, so this only starts web again.`],
      warnings: [],
      changes: await services.pendingChanges(),
      stages: [
        stage('start web', async () => {
          await services.startWeb();
          await new BuildGate(before, await databaseOf(before), versions).open();
        }),
        stage('wait for the workers', () => services.startWorkers()),
        mark,
      ],
      wayOn: () => undefined,
    };
  }

  const backup = findBackup(upgrade.backup, options.backup);
  install.progress(`checking ${backup}`);
  // Only the upgrade's own archive opens with its key, so that archive's origin needs no check.
  const restore = await planRestore(before, await openArchive(backup, [upgrade.identity]), {
    env: options.env,
    fromOtherInstall: true,
  });
  return {
    ...restore,
    ...versions,
    backup,
    summary: [`This goes back from Concourse ${versions.from} to ${versions.to}.`, ...restore.summary],
    // Before the restore's record is deleted, so that a run killed between the two is resumed, not restarted.
    stages: restore.stages.toSpliced(-1, 0, mark),
  };
}
