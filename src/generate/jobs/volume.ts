import type { Config } from '../../config/resolve.js';

/** What the `volume` partial shows. */
export const volumeView = (label: string, { volume, volume_type }: Config['database' | 'backup']) => ({
  label,
  type: volume_type,
  source: volume,
  isCsi: volume_type === 'csi',
});
