import { NameMatcher } from './glob.js';
import { buildOf, byName, type Job, type Pipeline, type Resource } from './pipeline.js';
import { allSteps, resourceOf, type Step } from './step.js';
import type { Dialect } from './version.js';

export interface JobOutline {
  readonly job: Job;
  readonly name: string;
  /** Every step, hooks included, in the order written. */
  readonly steps: readonly Step[];
  /** What it gets or puts. */
  readonly resources: ReadonlySet<string>;
  /** Some step could not be read, so the job may use more than is known. */
  readonly partial: boolean;
}

function outlineJob(job: Job): JobOutline {
  const steps = allSteps(buildOf(job));
  const resources = new Set<string>();
  for (const step of steps) if (step.kind === 'get' || step.kind === 'put') resources.add(resourceOf(step));
  return { job, name: job.name ?? '', steps, resources, partial: steps.some((step) => step.kind === 'unreadable') };
}

/** A pipeline with the look-ups that checks and pictures share. */
export class Outline {
  readonly pipeline: Pipeline;
  readonly dialect: Dialect;
  readonly jobs: readonly JobOutline[];
  readonly jobsByName: ReadonlyMap<string, JobOutline>;
  readonly resources: ReadonlyMap<string, Resource>;
  /** The names of its own resource types and prototypes. */
  readonly declaredTypes: ReadonlySet<string>;
  readonly jobNames: NameMatcher;

  constructor(pipeline: Pipeline, dialect: Dialect) {
    this.pipeline = pipeline;
    this.dialect = dialect;
    this.jobs = (pipeline.jobs ?? []).map(outlineJob);
    this.jobsByName = byName(this.jobs);
    this.resources = byName(pipeline.resources);
    this.declaredTypes = new Set([...byName(pipeline.resource_types).keys(), ...byName(pipeline.prototypes).keys()]);
    this.jobNames = new NameMatcher(this.jobsByName.keys());
  }

  /** The jobs that one entry of `passed` stands for. */
  passed(pattern: string): readonly string[] {
    return this.dialect === 7 ? this.jobNames.exact(pattern) : (this.jobNames.match(pattern, 'passed') ?? []);
  }
}
