import type { Nomad } from '../clients/nomad.js';
import { csiVolume } from '../deploy/database-volume.js';
import { mapBounded } from '../support/async.js';
import { type Checks, fail, pass, skipped } from './check.js';

async function faultsOf(nomad: Nomad, id: string): Promise<string[]> {
  const volume = await csiVolume(nomad, id);
  if (!volume) return [`${id} is not registered in the namespace ${nomad.namespace}`];
  const suits = volume.RequestedCapabilities?.some(
    ({ AccessMode, AttachmentMode }) => AccessMode === 'single-node-writer' && AttachmentMode === 'file-system',
  );
  if (suits === false) return [`${id} has no capability with the modes single-node-writer and file-system`];
  return volume.Schedulable ? [] : [`${id} cannot be mounted: its plugin ${volume.PluginID} has no healthy instance`];
}

export const CSI_CHECKS: Checks = {
  async 'csi-volumes'({ install: { nomad }, config: { database, backup } }) {
    const ids = [...(database.external ? [] : [database]), ...(backup.schedule ? [backup] : [])]
      .filter(({ volume_type }) => volume_type === 'csi')
      .map(({ volume }) => volume);
    if (ids.length === 0) return skipped('no volume is a CSI volume');
    const faults = (await mapBounded(ids, (id) => faultsOf(nomad, id))).flat();
    return faults.length === 0
      ? pass(`Nomad can mount ${ids.join(' and ')}`)
      : fail(
          'a CSI volume cannot be used',
          'Check `nomad plugin status`, and create the volume with `nomad volume create` as docs/guides/database.md shows.',
          faults,
        );
  },
};
