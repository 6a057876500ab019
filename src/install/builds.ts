import type { Concourse } from '../clients/concourse.js';
import { hasEnded } from '../clients/concourse.js';
import type { Build, PipelineRef } from '../clients/concourse-types.js';
import { orAbsent, urlPath } from '../clients/connection.js';
import { attempt, mapBounded } from '../support/async.js';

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
  readonly pipeline_instance_vars?: PipelineRef['instance_vars'];
  readonly pipeline_name?: string;
  readonly job_name?: string;
}

export const buildLabel = ({ id, name, team_name, pipeline_name, job_name }: PlacedBuild): string =>
  job_name ? `${team_name}/${pipeline_name}/${job_name} #${name}` : `build ${id} of ${team_name}`;

/** A list that Concourse returns team by team. An item without a team is listed under every team, and is kept once. */
export async function ofAllTeams<Item extends { readonly id: string }>(
  concourse: Concourse,
  list: 'containers' | 'volumes',
) {
  // No URL can name a team that is called `.` or `..`.
  const teams = (await concourse.teams()).filter(({ name }) => !/^\.\.?$/.test(name));
  const lists = await mapBounded(teams, async ({ name: team }) =>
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

/** The build's job as its pipeline has it now, if that can be read. */
export async function jobConfigOf(concourse: Concourse, build: PlacedBuild) {
  const { team_name, pipeline_name: name, pipeline_instance_vars: instance_vars } = build;
  const stored = name ? await attempt(concourse.pipelineConfig({ team_name, name, instance_vars })) : undefined;
  const config = stored?.value?.config as { jobs?: { name: string; interruptible?: boolean }[] } | undefined;
  return config?.jobs?.find((job) => job.name === build.job_name);
}

/** Concourse does not keep a worker for the builds of such a job. */
const isInterruptible = async (concourse: Concourse, build: PlacedBuild) =>
  (await jobConfigOf(concourse, build))?.interruptible;

/** The unfinished builds that keep one of these workers from leaving. */
export async function buildsOn(concourse: Concourse, workers: readonly string[]): Promise<string[]> {
  const containers = (await allContainers(concourse)).filter(
    (container) => isOfBuild(container) && workers.includes(container.worker_name),
  );
  const labels = await mapBounded(new Set(containers.map(({ build_id }) => build_id)), async (id) => {
    const build = await orAbsent(concourse.get<PlacedBuild>(`builds/${id}`));
    return build && !hasEnded(build) && !(await isInterruptible(concourse, build)) ? buildLabel(build) : [];
  });
  return labels.flat().sort();
}
