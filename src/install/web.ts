import { runsTask, taskOf } from '../clients/nomad.js';
import type { Allocation, Job } from '../clients/nomad-types.js';
import type { Config, TaskSettings } from '../config/resolve.js';
import { namesOf } from '../model/names.js';
import type { Release } from '../model/releases.js';
import type { Install } from './install.js';

export const runningWeb = async ({ config, nomad }: Install): Promise<Allocation[]> =>
  (await nomad.allocations(namesOf(config).web)).filter((allocation) => runsTask(allocation, 'web'));

/** The port `label` of each running web node, as `host:port`. */
export const webAddresses = async (install: Install, label: 'http' | 'https' | 'tsa'): Promise<string[]> =>
  (await install.nomad.endpoints(await runningWeb(install), label)).map(({ address }) => address).sort();

export function releaseOf(job: Job | undefined): Release | undefined {
  const version = job?.TaskGroups?.[0]?.Meta?.concourse_version;
  const image = taskOf(job, 'web')?.Config?.image;
  return version && typeof image === 'string' ? { version, image } : undefined;
}

/** What web's job names, also while it is stopped. */
export const runningRelease = async ({ config, nomad }: Install): Promise<Release | undefined> =>
  releaseOf(await nomad.job(namesOf(config).web));

/** The image that a task gets, since `config` can replace the one that its own key names. */
export const imageOf = (image: string, { config }: Pick<TaskSettings, 'config'>): string =>
  typeof config.image === 'string' ? config.image : image;

export const wantedRelease = ({ concourse, web }: Config): Release => ({
  version: concourse.version,
  image: imageOf(concourse.image, web),
});

/** The same install, running another Concourse than its config names. */
export function withRelease(install: Install, release: Release): Install {
  const { concourse, web } = install.config;
  const config = 'image' in web.config ? { ...web.config, image: release.image } : web.config;
  return {
    ...install,
    config: { ...install.config, concourse: { ...concourse, ...release }, web: { ...web, config } },
  };
}
