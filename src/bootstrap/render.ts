import { once } from 'node:events';
import type { Rendering } from '../config/resolve.js';
import { secondsOf } from '../config/schema/values.js';
import type { RenderedPipeline } from '../render/workspace.js';
import { codeOf, DeployError, messageOf } from '../support/errors.js';
import type { Fetching } from './fetched.js';

const MAX_HEAP_MIB = 2048;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

export interface ProjectPipeline extends Omit<RenderedPipeline, 'vars' | 'varFiles'> {
  /** Its vars and var files as one YAML map. */
  readonly ownVars: string | undefined;
}

export interface RenderedProject {
  readonly pipelines: readonly ProjectPipeline[];
  readonly warnings: readonly string[];
  /** The files that the tool read, from the top of the checkout. */
  readonly read: readonly string[];
}

export interface RenderRequest {
  readonly rendering: Rendering;
  readonly checkout: string;
  readonly fetching: Fetching;
}

export type RenderReply = RenderedProject | { readonly fault: Pick<DeployError, 'code' | 'message' | 'hint'> };

/**
 * Renders a project that is not trusted. A loop in a template never yields, so only a thread of its own lets it be
 * stopped. The thread has no environment.
 */
export async function renderProject(request: RenderRequest): Promise<RenderedProject> {
  const { tool, timeout } = request.rendering;
  const { Worker } = await import('node:worker_threads');
  // The build puts this file beside the command.
  const thread = new Worker(new URL('./render-thread.js', import.meta.url), {
    workerData: request,
    env: {},
    resourceLimits: { maxOldGenerationSizeMb: MAX_HEAP_MIB },
  });
  const signal = AbortSignal.timeout(Math.min(secondsOf(timeout) * 1000, LONGEST_TIMER_MS));
  const [reply] = (await once(thread, 'message', { signal })
    .catch((error) => {
      if (signal.aborted) {
        throw new DeployError('render-limit', `${tool} did not finish in ${timeout}`, {
          hint: 'Look for an endless loop, or raise `timeout` in `render`.',
        });
      }
      if (codeOf(error) === 'ERR_WORKER_OUT_OF_MEMORY')
        throw new DeployError('render-limit', `${tool} needs more than the limit of ${MAX_HEAP_MIB} MiB of memory`);
      throw new DeployError('unexpected', `${tool}: ${messageOf(error)}`);
    })
    .finally(() => thread.terminate())) as [RenderReply];
  if ('fault' in reply) throw new DeployError(reply.fault.code, `${tool}: ${reply.fault.message}`, reply.fault);
  return reply;
}
