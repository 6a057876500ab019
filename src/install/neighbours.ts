import { isDeepStrictEqual } from 'node:util';
import { orDenied } from '../clients/connection.js';
import { chosenNodesOf } from '../clients/nomad.js';
import type { Job } from '../clients/nomad-types.js';
import { databaseJob } from '../generate/jobs/database.js';
import { namesOf, OWNER_META } from '../model/names.js';
import { mapBounded } from '../support/async.js';
import { type Claims, type NomadIdentity, vaultPathOf, volumeOf, wiringOf } from './identity.js';
import type { Install } from './install.js';
import type { Conflict } from './ownership.js';

const EVERYWHERE = { namespace: '*' };

const labelOf = (name: string | undefined, namespace: string) =>
  `the install "${name}" in the Nomad namespace ${namespace}`;

const isOwn = ({ config }: Install, name: string | undefined, namespace: string) =>
  name === config.name && namespace === config.nomad.namespace;

/** The web and database jobs of the other installs that this token can see. */
async function otherJobs(install: Install): Promise<Job[]> {
  const { nomad } = install;
  const stubs = (
    (await orDenied(nomad.list<Job>('jobs', { ...EVERYWHERE, filter: `"${OWNER_META}" in Meta` }))) ?? []
  ).filter(({ ID }) => /-(web|db)$/.test(ID));
  const jobs = await mapBounded(stubs, ({ ID, Namespace }) => orDenied(nomad.job(ID, Namespace)));
  return jobs.flatMap((job) =>
    job?.Meta?.[OWNER_META] && !isOwn(install, job.Meta[OWNER_META], job.Namespace) ? job : [],
  );
}

/** A CSI volume belongs to one namespace, and a host volume to all. */
const mayShareVolume = ({ config, nomad }: Install, namespace: string) =>
  config.database.volume_type === 'host' || namespace === nomad.namespace;

/** Other installs whose data is in this volume, whether or not they have jobs now. */
async function otherClaimsOn(install: Install, volume: string): Promise<string[]> {
  const { nomad } = install;
  const query = { ...EVERYWHERE, prefix: 'nomad/jobs/' };
  const stubs = (await orDenied(nomad.list<{ Path: string; Namespace: string }>('vars', query))) ?? [];
  const labels = await mapBounded(stubs, async ({ Path, Namespace }) => {
    const name = /^nomad\/jobs\/([^/]+)-install$/.exec(Path)?.[1];
    if (!name || isOwn(install, name, Namespace) || !mayShareVolume(install, Namespace)) return [];
    return (await orDenied(nomad.variable<NomadIdentity>(Path, Namespace)))?.Items.volume === volume
      ? labelOf(name, Namespace)
      : [];
  });
  return labels.flat();
}

/** Nodes may each have a volume of one name, and then placement can keep two databases apart. */
async function mayBeOnAnotherNode({ config, nomad }: Install, other: Job | undefined): Promise<boolean> {
  if (config.database.volume_type === 'csi') return false;
  const nodes = await orDenied(nomad.list<{ HostVolumes?: object | null }>('nodes'));
  if (nodes?.filter(({ HostVolumes }) => config.database.volume in (HostVolumes ?? {})).length === 1) return false;
  if (!other) return config.database.constraints.length > 0 || config.database.node_pool !== undefined;
  return !isDeepStrictEqual(chosenNodesOf(other), chosenNodesOf(await nomad.parseJob(databaseJob(config))));
}

async function volumeConflicts(install: Install, { inNomad }: Claims, others: readonly Job[]): Promise<Conflict[]> {
  const { config, nomad } = install;
  const { volume, external } = config.database;
  if (external) return [];
  const users = new Map<string, Job | undefined>(
    (await otherClaimsOn(install, volume)).map((label) => [label, undefined]),
  );
  const databases = others.filter(({ ID, Namespace }) => ID.endsWith('-db') && mayShareVolume(install, Namespace));
  for (const job of databases.filter((other) => volumeOf(other) === volume))
    users.set(labelOf(job.Meta?.[OWNER_META], job.Namespace), job);
  if (users.size === 0) return [];
  const own = await nomad.job(namesOf(config).db);
  // Where two installs share the volume already, the older install must be able to continue.
  const cameFirst = (other: Job | undefined) =>
    own
      ? volumeOf(own) === volume && own.CreateIndex < (other?.CreateIndex ?? Number.POSITIVE_INFINITY)
      : !other && inNomad.value?.volume === volume;
  return mapBounded(users, async ([label, job]) => ({
    over: 'volume',
    message: `the ${config.database.volume_type === 'csi' ? 'CSI' : 'host'} volume ${volume} contains the database of ${label}`,
    doubtful: cameFirst(job) || (await mayBeOnAnotherNode(install, job)),
  }));
}

/** Under Nomad's token form there are no roles that distinguish two namespaces, but the jobs do. */
function vaultConflicts({ config }: Install, { inVault, webJob }: Claims, others: readonly Job[]): Conflict[] {
  if (inVault.value) return [];
  return others.flatMap((job): Conflict[] => {
    const { vaultAddress, vaultNamespace, vaultPath } = wiringOf(job);
    const name = job.Meta?.[OWNER_META];
    const shared =
      vaultPath === vaultPathOf(config)
        ? `the secrets at ${vaultPath}`
        : name === config.name && `the policies ${name}-*`;
    if (vaultAddress !== config.vault.address || vaultNamespace !== config.vault.namespace || !shared) return [];
    const doubtful = webJob !== undefined && webJob.CreateIndex < job.CreateIndex;
    return [{ over: 'vault', message: `${labelOf(name, job.Namespace)} uses ${shared} in the same Vault`, doubtful }];
  });
}

/** With the other installs on this Nomad. */
export async function neighbourConflicts(install: Install, claims: Claims): Promise<Conflict[]> {
  const others = await otherJobs(install);
  return [...vaultConflicts(install, claims, others), ...(await volumeConflicts(install, claims, others))];
}
