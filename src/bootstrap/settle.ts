import { isDeepStrictEqual } from 'node:util';
import type { Concourse } from '../clients/concourse.js';
import type { Job, Pipeline, PipelineRef } from '../clients/concourse-types.js';
import type { PipelineEntry } from '../config/resolve.js';
import { MAIN_TEAM } from '../model/names.js';
import { DeployError } from '../support/errors.js';
import { type Named, renameFault } from './pipeline-names.js';
import { branchOf, PHASE_2_REF } from './refs.js';

/** `set_pipeline` creates a pipeline unpaused, but leaves an existing one as it is. So a paused one starts as this. */
const PLACEHOLDER = JSON.stringify({ jobs: [{ name: 'not-set-yet', plan: [] }] });

/** Every pipeline, or instance of one, that an entry sets under these names. */
export const refsOf = (entry: PipelineEntry, names: readonly string[]): PipelineRef[] =>
  names.flatMap((name) =>
    (entry.instances.length > 0 ? entry.instances : [undefined]).map((instance_vars) => ({
      team_name: entry.team,
      name,
      instance_vars,
    })),
  );

export const isSamePipeline = (a: PipelineRef, b: PipelineRef): boolean =>
  a.team_name.toLowerCase() === b.team_name.toLowerCase() &&
  a.name === b.name &&
  isDeepStrictEqual(a.instance_vars, b.instance_vars);

export type Switch = 'pause' | 'unpause' | 'expose' | 'hide';

/** What brings a pipeline to the state that its entry asks for. */
export function switchesFor({ paused, exposed }: PipelineEntry, now: Pick<Pipeline, 'paused' | 'public'>): Switch[] {
  const switches: Switch[] = [];
  if (paused !== undefined && paused !== now.paused) switches.push(paused ? 'pause' : 'unpause');
  if (exposed !== now.public) switches.push(exposed ? 'expose' : 'hide');
  return switches;
}

function refuseRename(
  jobs: readonly Job[],
  entry: PipelineEntry,
  named: readonly Named[],
  live: readonly Pipeline[],
): void {
  const job = jobs.find(({ name }) => name === entry.id);
  const own = live.filter(({ archived, parent_job_id }) => !archived && job && parent_job_id === job.id);
  const fault = renameFault(
    entry,
    named,
    own.map(({ name }) => name),
  );
  if (fault) throw new DeployError('pipeline-renamed', fault);
}

/** The jobs of phase 2's instances that could have set these pipelines. */
async function branchJobsFor(concourse: Concourse, pipelines: readonly Pipeline[]): Promise<Job[]> {
  const branches = new Set<unknown>(pipelines.flatMap(({ instance_vars }) => instance_vars?.branch ?? []));
  const candidates = branches.size > 0 ? ((await concourse.pipelines(MAIN_TEAM)) ?? []) : [];
  const instances = candidates.filter((each) => !each.archived && branches.has(branchOf(each)?.branch));
  return (await Promise.all(instances.map((instance) => concourse.jobs(instance)))).flat();
}

function refuseOthersPipelines(jobs: readonly Job[], entry: PipelineEntry, pipelines: readonly Pipeline[]): void {
  const others = jobs.filter(({ name }) => name !== entry.id);
  const taken = pipelines.flatMap((pipeline) => {
    const owner = others.find(({ id }) => id === pipeline.parent_job_id);
    return owner ? [`the pipeline ${entry.team}/${pipeline.name} already comes from the entry ${owner.name}`] : [];
  });
  if (taken.length === 0) return;
  throw new DeployError('pipeline-taken', taken.join('\n'), {
    hint: 'Rename one of the files. If the pipeline has just moved to this entry, run this job again after the job of the other entry.',
  });
}

/**
 * Does what `set_pipeline` cannot: refuses a name that another entry has, and pauses and exposes.
 * Phase 2 runs it before setting, so nothing is overwritten or starts early, and after, for what is new.
 */
export async function settlePipelines(
  concourse: Concourse,
  entry: PipelineEntry,
  named: readonly Named[],
): Promise<string[]> {
  const live = await concourse.pipelines(entry.team);
  if (!live)
    throw new DeployError('team-missing', `there is no team ${entry.team}`, { hint: `Add teams/${entry.team}.yml.` });
  const pairs = refsOf(
    entry,
    named.map(({ name }) => name),
  ).map((ref) => ({
    ref,
    found: live.find((pipeline) => isSamePipeline(pipeline, ref)),
  }));
  const jobs = await concourse.jobs(PHASE_2_REF);
  // Renaming would rename the instances of all other branches too.
  if (!entry.is_for_branch) refuseRename(jobs, entry, named, live);
  const existing = pairs.flatMap(({ found }) => (found && !found.archived ? [found] : []));
  refuseOthersPipelines([...jobs, ...(await branchJobsFor(concourse, existing))], entry, existing);

  const done: string[] = [];
  for (const { ref, found } of pairs) {
    if (!found || found.archived) {
      if (entry.paused) await concourse.setPipeline(ref, PLACEHOLDER);
      continue;
    }
    for (const action of switchesFor(entry, found)) {
      await concourse.changePipeline(ref, action);
      done.push(`${action} ${ref.team_name}/${ref.name}`);
    }
  }
  return done;
}
