import type { Concourse } from '../clients/concourse.js';
import type { PipelineRef, Version } from '../clients/concourse-types.js';
import { takesTags } from '../config/bootstrap-pools.js';
import { MAIN_TEAM } from '../model/names.js';

/** A resource of one of the bootstrap's pipelines, as Concourse has its config. */
export interface StoredResource {
  readonly name: string;
  readonly type: string;
  readonly source?: { readonly uri?: unknown };
  readonly tags?: readonly string[];
  readonly check_every?: string;
  readonly webhook_token?: string;
  /** The one that it is pinned to. */
  readonly version?: Version;
}

export async function storedResources(concourse: Concourse, ref: PipelineRef): Promise<readonly StoredResource[]> {
  const stored = (await concourse.pipelineConfig(ref))?.config as { resources?: StoredResource[] } | undefined;
  return stored?.resources ?? [];
}

/** Without a worker that can take it, a check fails at once and is not tried again for a whole interval. */
export async function hasWorkerFor(concourse: Concourse, resources: readonly StoredResource[]): Promise<boolean> {
  const wanted = resources[0]?.tags;
  return (await concourse.workers()).some(
    ({ state, team, tags }) =>
      state === 'running' && (team || MAIN_TEAM) === MAIN_TEAM && (!wanted || takesTags(tags ?? [], wanted)),
  );
}
