import { runsTask } from '../clients/nomad.js';
import type { Allocation } from '../clients/nomad-types.js';
import { namesOf } from '../model/names.js';
import type { Install } from './install.js';

/** What web runs. */
export type Release = { readonly version: string; readonly image: string };

export const runningWeb = async ({ config, nomad }: Install): Promise<Allocation[]> =>
  (await nomad.allocations(namesOf(config).web)).filter((allocation) => runsTask(allocation, 'web'));

/** The port `label` of each running web node, as `host:port`. */
export const webAddresses = async (install: Install, label: 'http' | 'https' | 'tsa'): Promise<string[]> =>
  (await install.nomad.endpoints(await runningWeb(install), label)).map(({ address }) => address).sort();

/** What web's job names, also while it is stopped. */
export async function runningRelease({ config, nomad }: Install): Promise<Release | undefined> {
  const group = (await nomad.job(namesOf(config).web))?.TaskGroups?.[0];
  const version = group?.Meta?.concourse_version;
  const image = group?.Tasks?.find(({ Name }) => Name === 'web')?.Config?.image;
  return version && typeof image === 'string' ? { version, image } : undefined;
}

/** The same install, running another Concourse than its config names. */
export const withRelease = (install: Install, release: Release): Install => ({
  ...install,
  config: { ...install.config, concourse: { ...install.config.concourse, ...release } },
});
