import { existsSync, realpathSync, writeFileSync } from 'node:fs';
import { basename, extname, resolve } from 'node:path';
import { readOutline } from '../../pipeline/document.js';
import { drawArtifacts } from '../../pipeline/graph/artifacts.js';
import type { Diagram } from '../../pipeline/graph/diagram.js';
import { toDot, toMermaid, toSvg } from '../../pipeline/graph/formats.js';
import { drawJobs } from '../../pipeline/graph/jobs.js';
import type { LintOptions } from '../../pipeline/lint/lint.js';
import { DeployError, messageOf } from '../../support/errors.js';
import { type Context, defineCommand, jsonFlag } from '../command.js';
import { inputsFrom, type PipelineFlags, pipelineFlags, readInput, STDIN } from '../pipeline-input.js';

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
  throw new DeployError('usage', `cannot determine the format from the file name ${output}`, {
    hint: 'End the name with .svg, .dot or .mmd, or add --format.',
  });
}

interface GraphFlags extends PipelineFlags {
  readonly job?: string | undefined;
  readonly group?: string | undefined;
}

async function drawingOf(file: string, flags: GraphFlags, context: Context): Promise<Diagram> {
  const draw = (name: string, text: string, options: LintOptions) => {
    const outline = readOutline(text, options);
    if (outline.jobs.length === 0) throw new DeployError('missing-key', `${options.file} has no jobs to draw`);
    if (flags.job !== undefined) return drawArtifacts(outline, flags.job, options.readFile);
    return drawJobs(outline, [name, flags.group].filter(Boolean).join(': '), flags.group);
  };
  if (flags.entry === undefined) {
    const options = inputsFrom(flags, context).optionsFor(file);
    return draw(file === STDIN ? 'pipeline' : basename(file), readInput(file, context), options);
  }
  const { flyName, withEntryPipelines } = await import('../entry-input.js');
  return withEntryPipelines(flags.entry, [file], flags, context, (instances) => {
    const [only] = instances;
    if (only && instances.length === 1) return draw(file, only.text, only.options);
    throw new DeployError('usage', `${file} has instances`, {
      hint: `Name one of these instances: ${instances.map(flyName).join(', ')}.`,
    });
  });
}

export default defineCommand({
  flags: (parser) =>
    parser
      .positional('file', {
        type: 'string',
        demandOption: true,
        describe: "The pipeline file, or - for standard input. With --entry, the pipeline's name",
      })
      // Without this, yargs drops a lone dash.
      .nargs('file', 1)
      .options({
        job: { alias: 'j', type: 'string', requiresArg: true, describe: 'Draw how artifacts flow through this job' },
        group: { alias: 'g', type: 'string', requiresArg: true, conflicts: 'job', describe: 'Draw only this group' },
        format: {
          choices: ['svg', 'dot', 'mermaid'] as const,
          describe: 'The output format. Default: chosen by the extension of --output, or svg',
        },
        output: { alias: 'o', type: 'string', requiresArg: true, describe: 'Write to this file' },
        ...pipelineFlags,
        ...jsonFlag,
      })
      .example('$0 graph ci/pipeline.yml -o pipeline.svg', 'Draw the jobs and resources')
      .example('$0 graph ci/pipeline.yml --job build --format mermaid', 'Draw one job, to paste into a pull request'),

  async run(flags, context) {
    const { file } = flags;
    const format = flags.format ?? formatOf(flags.output);
    const json = await drawingOf(file, flags, context);
    if (flags.output === undefined) return { text: flags.json ? '' : await WRITERS[format](json), json };

    const target = resolve(context.cwd, flags.output);
    const isFile = file !== STDIN && flags.entry === undefined;
    if (isFile && existsSync(target) && realpathSync(target) === realpathSync(resolve(context.cwd, file))) {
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
