import type { Concourse } from '../clients/concourse.js';
import { allContainers, type Container, ofAllTeams } from '../install/builds.js';
import { groupBy } from '../support/group-by.js';

interface CachedResource {
  readonly resource_type: CachedResource | null;
  readonly base_resource_type: { readonly name: string } | null;
  readonly version: Readonly<Record<string, string>> | null;
}

export interface Volume {
  readonly id: string;
  readonly team: string;
  readonly worker_name: string;
  readonly type: string;
  readonly container_handle?: string;
  readonly path?: string;
  readonly parent_handle?: string;
  readonly resource_type?: CachedResource | null;
  readonly base_resource_type?: { readonly name: string } | null;
  readonly pipeline_name?: string;
  readonly job_name?: string;
  readonly step_name?: string;
}

export interface VolumeNode {
  readonly handle: string;
  readonly owner: string;
  readonly description: string;
  /** `<team>/<pipeline>`. Concourse does not say which pipelines use a resource cache. */
  readonly pipeline: string | null;
  /** Its copy-on-write copies. */
  readonly children: VolumeNode[];
}

export interface VolumeReport {
  readonly workers: readonly {
    readonly name: string;
    readonly volumes: number;
    readonly by_owner: Readonly<Record<string, number>>;
    readonly tree: readonly VolumeNode[];
  }[];
  /** Those with the most volumes first. */
  readonly pipelines: readonly { readonly pipeline: string; readonly volumes: number }[];
}

const OWNERS: Readonly<Record<string, string>> = {
  resource: 'resource-cache',
  'resource-type': 'base-type',
  'resource-certs': 'certificates',
  // Its owner has gone, and the collector has not come yet.
  unknown: 'orphan',
};

function describe(volume: Volume, container: Container | undefined): string {
  const { resource_type: cached, base_resource_type: base, path } = volume;
  if (cached) {
    const version = Object.entries(cached.version ?? {}).map(([key, value]) => `${key}:${value}`);
    return [cached.base_resource_type?.name ?? 'custom type', ...version].join(' ');
  }
  if (base) return base.name;
  const { pipeline_name, job_name, step_name } = container ?? volume;
  const step = [pipeline_name, job_name, step_name].filter(Boolean).join('/');
  return [container?.type, step, path].filter(Boolean).join(' ');
}

export function volumeReport(volumes: readonly Volume[], containers: readonly Container[]): VolumeReport {
  const containerAt = new Map(containers.map((container) => [container.id, container]));
  const nodeOf = (volume: Volume): VolumeNode => {
    const container = containerAt.get(volume.container_handle ?? '');
    const { team, pipeline_name } = container ?? volume;
    return {
      handle: volume.id,
      owner: OWNERS[volume.type] ?? volume.type,
      description: describe(volume, container),
      pipeline: pipeline_name ? `${team}/${pipeline_name}` : null,
      children: [],
    };
  };
  const all = volumes
    .map((volume) => ({ volume, node: nodeOf(volume) }))
    .sort(({ node: a }, { node: b }) => a.owner.localeCompare(b.owner) || a.description.localeCompare(b.description));
  const nodeAt = new Map(all.map(({ node }) => [node.handle, node]));

  const workers = [...groupBy(all, ({ volume }) => volume.worker_name)].map(([name, own]) => {
    const tree: VolumeNode[] = [];
    for (const { volume, node } of own) (nodeAt.get(volume.parent_handle ?? '')?.children ?? tree).push(node);
    const owners = [...groupBy(own, ({ node }) => node.owner)].map(([owner, { length }]) => [owner, length]);
    return { name, volumes: own.length, by_owner: Object.fromEntries(owners), tree };
  });
  const pipelines = [...groupBy(all, ({ node }) => node.pipeline)].flatMap(([pipeline, { length }]) =>
    pipeline ? { pipeline, volumes: length } : [],
  );
  return {
    workers: workers.sort((a, b) => a.name.localeCompare(b.name)),
    pipelines: pipelines.sort((a, b) => b.volumes - a.volumes || a.pipeline.localeCompare(b.pipeline)),
  };
}

/** Of the named workers, or of all. */
export async function readVolumes(concourse: Concourse, workers?: readonly string[]): Promise<VolumeReport> {
  const [volumes, containers] = await Promise.all([ofAllTeams<Volume>(concourse, 'volumes'), allContainers(concourse)]);
  return volumeReport(
    volumes.filter(({ worker_name }) => workers?.includes(worker_name) ?? true),
    containers,
  );
}
