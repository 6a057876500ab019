import { orAbsent, orDenied, urlPath } from '../clients/connection.js';
import type { Nomad } from '../clients/nomad.js';
import { wipeDatabaseJob } from '../generate/jobs/database.js';
import type { Install } from '../install/install.js';
import { removeBatchJob, runBatchJob } from '../lifecycle/batch.js';
import { Pending, waitUntil } from '../lifecycle/wait.js';

export interface CsiVolume {
  readonly Schedulable: boolean;
  readonly PluginID: string;
  /** By allocation. */
  readonly WriteAllocs: Readonly<Record<string, unknown>> | null;
  readonly RequestedCapabilities: readonly { readonly AccessMode: string; readonly AttachmentMode: string }[] | null;
}

export const csiVolume = (nomad: Nomad, id: string): Promise<CsiVolume | undefined> =>
  orAbsent(nomad.request<CsiVolume>('GET', urlPath('volume', 'csi', id)));

/** Nomad detaches a CSI volume some time after its task has ended, and places no other job on it until then. */
async function awaitFreeVolume(install: Install): Promise<void> {
  const { volume, volume_type } = install.config.database;
  if (volume_type !== 'csi') return;
  await waitUntil(install, async () => {
    const writers = Object.keys((await orDenied(csiVolume(install.nomad, volume)))?.WriteAllocs ?? {});
    return writers.length === 0 || new Pending(`Nomad to detach the volume ${volume}`);
  });
}

/** Runs a batch job that mounts the database's volume. Nothing else may use the data until it has ended. */
export async function runOnDatabaseVolume(install: Install, source: string): Promise<void> {
  const job = await install.nomad.parseJob(source);
  // A killed command may have left it running.
  await removeBatchJob(install, job.ID);
  await awaitFreeVolume(install);
  await runBatchJob(install, job, source);
  await awaitFreeVolume(install);
}

export const wipeDatabase = (install: Install) => runOnDatabaseVolume(install, wipeDatabaseJob(install.config));
