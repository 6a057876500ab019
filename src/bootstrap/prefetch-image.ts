import type { Concourse } from '../clients/concourse.js';
import { PHASE_1_REF } from './refs.js';

interface StoredStep {
  readonly task?: string;
  readonly tags?: readonly string[];
  readonly timeout?: string;
  readonly config?: { readonly platform: string; readonly image_resource: object; readonly run: { path: string } };
}

/** Each worker keeps its own copy of an image, and by default each fetch goes to a random worker. */
const FETCHES = 3;

/** Has some workers fetch the task image while phase 1's first build waits for Concourse's scheduler. */
export async function prefetchTaskImage(concourse: Concourse): Promise<void> {
  const stored = (await concourse.pipelineConfig(PHASE_1_REF))?.config as
    | { jobs?: { plan: StoredStep[] }[] }
    | undefined;
  const step = stored?.jobs?.[0]?.plan.find(({ task }) => task);
  // Phase 1 has no task if phase 2 is written by hand.
  if (!step?.config) return;
  const { platform, image_resource, run } = step.config;
  const config = { platform, image_resource, run: { path: run.path, args: ['--version'] } };
  const steps = Array.from({ length: FETCHES }, (_, index) => {
    const name = `fetch-task-image-${index + 1}`;
    return { id: name, task: { name, tags: step.tags, timeout: step.timeout, config } };
  });
  await concourse.startOneOffBuild(PHASE_1_REF, { id: 'fetch-task-image', in_parallel: { steps } });
}
