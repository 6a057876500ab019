import type { Concourse } from '../clients/concourse.js';
import type { Build } from '../clients/concourse-types.js';
import { orAbsent, urlPath } from '../clients/connection.js';
import { mapBounded } from '../support/async.js';

export interface Container {
  readonly id: string;
  readonly team: string;
  readonly worker_name: string;
  readonly type?: string;
  readonly build_id?: number;
  readonly pipeline_name?: string;
  readonly job_name?: string;
  readonly step_name?: string;
}

export interface PlacedBuild extends Build {
  readonly team_name: string;
  readonly pipeline_name?: string;
  readonly job_name?: string;
}

export const buildLabel = ({ id, name, team_name, pipeline_name, job_name }: PlacedBuild): string =>
  job_name ? `${team_name}/${pipeline_name}/${job_name} #${name}` : `build ${id} of ${team_name}`;

/** A list that Concourse gives team by team. What belongs to no team comes under each, and is kept once. */
export async function ofAllTeams<Item extends { readonly id: string }>(
  concourse: Concourse,
  list: 'containers' | 'volumes',
) {
  const lists = await mapBounded(await concourse.teams(), async ({ name: team }) =>
    ((await orAbsent(concourse.get<Item[] | null>(urlPath('teams', team, list)))) ?? []).map((item) => ({
      ...item,
      team,
    })),
  );
  return [...new Map(lists.flat().map((item) => [item.id, item])).values()];
}

export const allContainers = (concourse: Concourse): Promise<Container[]> =>
  ofAllTeams<Container>(concourse, 'containers');

export const isOfBuild = ({ build_id, type }: Container): boolean => build_id !== undefined && type !== 'check';

/** The unfinished builds that have a container on one of these workers. */
export async function buildsOn(concourse: Concourse, workers: readonly string[]): Promise<string[]> {
  const containers = (await allContainers(concourse)).filter(
    (container) => isOfBuild(container) && workers.includes(container.worker_name),
  );
  const builds = await mapBounded(new Set(containers.map(({ build_id }) => build_id)), (id) =>
    orAbsent(concourse.get<PlacedBuild>(`builds/${id}`)),
  );
  return builds.flatMap((build) => (build && !build.end_time ? buildLabel(build) : [])).sort();
}
