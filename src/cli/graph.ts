import { existsSync, realpathSync, writeFileSync } from 'node:fs';
import { basename, extname, resolve } from 'node:path';
import { readOutline } from '../pipeline/document.js';
import { drawArtifacts } from '../pipeline/graph/artifacts.js';
import { toDot, toMermaid, toSvg } from '../pipeline/graph/formats.js';
import { drawJobs } from '../pipeline/graph/jobs.js';
import { DeployError, messageOf } from '../support/errors.js';
import { defineCommand, jsonFlag } from './command.js';
import { inputsFrom, pipelineFlags, readInput, STDIN } from './pipeline-input.js';

const WRITERS = { svg: toSvg, dot: toDot, mermaid: toMermaid };

const BY_EXTENSION = new Map<string, keyof typeof WRITERS>([
  ['.svg', 'svg'],
  ['.dot', 'dot'],
  ['.gv', 'dot'],
  ['.mmd', 'mermaid'],
  ['.mermaid', 'mermaid'],
]);

function formatOf(output: string | undefined): keyof typeof WRITERS {
  const format = output === undefined ? 'svg' : BY_EXTENSION.get(extname(output).toLowerCase());
  if (format) return format;
  throw new DeployError('usage', `cannot tell a format from the name ${output}`, {
    hint: 'End it with .svg, .dot or .mmd, or add --format.',
  });
}

export default defineCommand({
  flags: (parser) =>
    parser
      .positional('file', { type: 'string', demandOption: true, describe: 'The pipeline; - is standard input' })
      // Without this, yargs drops a lone dash.
      .nargs('file', 1)
      .options({
        job: { alias: 'j', type: 'string', requiresArg: true, describe: 'Draw how artifacts flow through this job' },
        group: { alias: 'g', type: 'string', requiresArg: true, conflicts: 'job', describe: 'Draw only this group' },
        format: { choices: ['svg', 'dot', 'mermaid'] as const, describe: 'Default: by the name of --output, or svg' },
        output: { alias: 'o', type: 'string', requiresArg: true, describe: 'Write to this file' },
        ...pipelineFlags,
        ...jsonFlag,
      })
      .example('$0 graph ci/pipeline.yml -o pipeline.svg', 'Jobs and resources')
      .example('$0 graph ci/pipeline.yml --job build --format mermaid', 'One job, for a pull request'),

  async run(flags, context) {
    const { file } = flags;
    const format = flags.format ?? formatOf(flags.output);
    const options = inputsFrom(flags, context).optionsFor(file);
    const outline = readOutline(readInput(file, context), options);
    if (outline.jobs.length === 0) throw new DeployError('missing-key', `${options.file} has no jobs to draw`);
    const title = [file === STDIN ? 'pipeline' : basename(file), flags.group].filter(Boolean).join(': ');
    const json =
      flags.job === undefined
        ? drawJobs(outline, title, flags.group)
        : drawArtifacts(outline, flags.job, options.readFile);
    if (flags.output === undefined) return { text: flags.json ? '' : await WRITERS[format](json), json };

    const target = resolve(context.cwd, flags.output);
    if (file !== STDIN && existsSync(target) && realpathSync(target) === realpathSync(resolve(context.cwd, file))) {
      throw new DeployError('usage', `--output would overwrite the pipeline ${file}`);
    }
    const picture = await WRITERS[format](json);
    try {
      writeFileSync(target, picture);
    } catch (error) {
      throw new DeployError('file-unwritable', `cannot write ${flags.output}: ${messageOf(error)}`);
    }
    context.progress(`wrote ${flags.output}`);
    return { text: '', json };
  },
});
