import type { Concourse } from '../clients/concourse.js';
import { PHASE_1_REF } from './refs.js';

interface StoredStep {
  readonly task?: string;
  readonly tags?: readonly string[];
  readonly timeout?: string;
  readonly config?: { readonly platform: string; readonly image_resource: object; readonly run: { path: string } };
}

/** Has a worker fetch the image of phase 1's task while that build still waits for Concourse's scheduler. */
export async function prefetchTaskImage(concourse: Concourse): Promise<void> {
  const stored = (await concourse.pipelineConfig(PHASE_1_REF))?.config as
    | { jobs?: { plan: StoredStep[] }[] }
    | undefined;
  const step = stored?.jobs?.[0]?.plan.find(({ task }) => task);
  // Phase 1 has no task if phase 2 is written by hand.
  if (!step?.config) return;
  const { platform, image_resource, run } = step.config;
  const config = { platform, image_resource, run: { path: run.path, args: ['--version'] } };
  const name = 'fetch-task-image';
  await concourse.startOneOffBuild(PHASE_1_REF, {
    id: name,
    task: { name, tags: step.tags, timeout: step.timeout, config },
  });
}
