import type { Concourse } from '../../clients/concourse.js';
import type { Job, Pipeline, PipelineRef } from '../../clients/concourse-types.js';
import { PHASE_2_REF } from '../refs.js';
import { isSamePipeline } from '../settle.js';

/** Concourse's pipelines as they are now, and which job set each. */
export class LivePipelines {
  private constructor(
    readonly concourse: Concourse,
    private readonly all: readonly Pipeline[],
    private readonly entryJobs: readonly Job[],
  ) {}

  static async read(concourse: Concourse): Promise<LivePipelines> {
    return new LivePipelines(concourse, await concourse.allPipelines(), await concourse.jobs(PHASE_2_REF));
  }

  /** An archived one too. */
  find(ref: PipelineRef): Pipeline | undefined {
    return this.all.find((pipeline) => isSamePipeline(pipeline, ref));
  }

  /** The id of the entry whose job set a pipeline that is not archived. */
  entryOf(pipeline: Pipeline | undefined): string | undefined {
    return pipeline?.archived ? undefined : this.entryJobs.find(({ id }) => id === pipeline?.parent_job_id)?.name;
  }

  ofEntry(id: string): Pipeline[] {
    return this.all.filter((pipeline) => this.entryOf(pipeline) === id);
  }

  /** Those that a pipeline's jobs have set, or only the named jobs. */
  async childrenOf(ref: PipelineRef, names?: readonly string[]): Promise<Pipeline[]> {
    if (names?.length === 0) return [];
    const jobs = (await this.concourse.jobs(ref)).filter(({ name }) => names?.includes(name) ?? true);
    return this.all.filter(({ archived, parent_job_id }) => !archived && jobs.some(({ id }) => id === parent_job_id));
  }
}
