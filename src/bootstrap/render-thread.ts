import { parentPort, workerData } from 'node:worker_threads';
import { layersOf } from '../pipeline/vars/layers.js';
import { writeYaml } from '../pipeline/yaml/write.js';
import { formatWarning, type RenderedPipeline } from '../render/workspace.js';
import { codeOf, DeployError, hintOf, messageOf } from '../support/errors.js';
import { fetchedWorkspace } from './fetched.js';
import { expandGlobs } from './globs.js';
import type { RenderedProject, RenderReply, RenderRequest } from './render.js';

// The program of the thread that `renderProject` starts.

const TOOLS = {
  uav: async () => (await import('../render/uav/index.js')).uavPipelines,
  piper: async () => (await import('../render/piper/index.js')).piperPipelines,
  aviator: async () => (await import('../render/aviator/pipelines.js')).aviatorPipelines,
  spruce: async () => (await import('../render/spruce/spruce.js')).sprucePipelines,
};

/** One file with the value that fly would choose for each name. In a var file, a ((secret)) stays a reference. */
function ownVarsOf({ vars, varFiles }: RenderedPipeline): string | undefined {
  const flags = Array.from(vars ?? [], ([name, value]) => `${name}=${value}`);
  const layers = layersOf({ via: 'fly', vars: flags, varFiles }, 8);
  return layers.length > 0 ? writeYaml(new Map(layers.toReversed().flatMap(({ values }) => [...values]))) : undefined;
}

async function render({ rendering, checkout, fetching }: RenderRequest): Promise<RenderedProject> {
  const { tool, args, directory } = rendering;
  const workspace = fetchedWorkspace(checkout, fetching, directory);
  if (workspace.stat('.') !== 'directory')
    throw new DeployError('file-missing', `the repository has no folder ${directory}`);
  const pipelines = await TOOLS[tool]()
    .then((run) => run(expandGlobs(workspace, args), workspace))
    .finally(workspace.requireComplete);
  return {
    pipelines: pipelines.map((pipeline) => {
      const { text, path, name, team, exposed } = pipeline;
      return { text, path, name, team, exposed, ownVars: ownVarsOf(pipeline) };
    }),
    warnings: workspace.warnings.map(formatWarning),
    read: [...workspace.read],
  };
}

const asFault = (error: unknown): RenderReply => ({
  fault: {
    code: codeOf(error) ?? 'unexpected',
    message: messageOf(error),
    hint: hintOf(error),
  },
});

render(workerData)
  .catch(asFault)
  .then((reply) => parentPort?.postMessage(reply));
