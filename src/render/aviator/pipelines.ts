import { DeployError } from '../../support/errors.js';
import type { RenderedPipeline, Workspace } from '../workspace.js';
import { withWritesInMemory } from '../workspace-memory.js';
import { parseAviatorArguments } from './arguments.js';
import { readPlan } from './aviator.js';
import type { FlyBlock } from './executors.js';
import { type Files, placeOf } from './files.js';
import { ledBy } from './section.js';

function namedPipeline(
  { section, config, name, team, vars, varFiles, exposed }: FlyBlock,
  files: Files,
): RenderedPipeline {
  try {
    return {
      text: files.read(placeOf(config)),
      path: config,
      name: name || undefined,
      team: team || undefined,
      vars,
      varFiles: varFiles.map((path) => ({ path, text: files.read(placeOf(path)) })),
      exposed,
    };
  } catch (error) {
    throw ledBy(section, 'the fly block', error);
  }
}

/**
 * The pipelines that these arguments to `aviator` yield: the `config` of the `fly` block, or else every result that no
 * later step reads. Nothing is written or run, whatever the workspace allows. Warnings go to the workspace.
 */
export async function aviatorPipelines(args: readonly string[], workspace: Workspace): Promise<RenderedPipeline[]> {
  const options = parseAviatorArguments(args, workspace.warn);
  if (typeof options === 'string') throw new DeployError('usage', `aviator --${options} yields no pipeline`);
  const { section, files, fly, others, makeFiles } = await readPlan(options, withWritesInMemory(workspace));
  const [command] = others;
  if (command && !options.dryRun) {
    throw new DeployError(
      'render-confined',
      `${command.section.where()}: rendering pipelines cannot run ${command.program}`,
      {
        hint: 'Remove the executor, or add --dry-run to the arguments to skip it.',
      },
    );
  }
  await makeFiles();
  if (fly.config) return [namedPipeline(fly, files)];
  const finals = [...files.results.values()].filter(({ used }) => !used);
  if (finals.length === 0)
    throw section.error(undefined, 'the plan writes no file, and has no fly block with a config');
  return finals.map(({ path, text }) => ({ path, text }));
}
