import { parseUavArguments } from '../../render/uav/arguments.js';
import { renderUav } from '../../render/uav/index.js';
import type { ForeignCommand } from '../command.js';
import { optimiseLater, workspaceOf, writeOutput } from '../template-tool.js';

const USAGE = `deploy-ci uav merge --pipeline FILE [flags] [TEMPLATE_FILE...]

Render a UAV project: a Go template, and all the templates that it merges.

  -p, --pipeline FILE   The root file
  -d, --directory DIR   Add every file below DIR to the template library; may be repeated
  -o, --output FILE     Write the pipeline to FILE; "-" is standard output, the default
  -v, --verbose         Print the name of each file as it is merged
  -j, --json            With --verbose, log as JSON
  -h, --help            Show this text

Examples:
  deploy-ci uav merge -p pipeline.yml                           Print the rendered pipeline
  deploy-ci uav merge -p pipeline.yml -d templates -o out.yml   Use a template library, and write out.yml`;

const uav: ForeignCommand = async (args, context) => {
  const workspace = workspaceOf(context);
  const invocation = parseUavArguments(args, workspace);
  if (!invocation) return { text: USAGE };
  const { log, output } = invocation;
  const onMerge = (path: string): void => {
    const msg = `merging ${path}`;
    context.progress(log === 'json' ? JSON.stringify({ level: 'info', msg, time: new Date() }) : msg);
  };
  optimiseLater();
  const { text } = await renderUav(log === 'none' ? invocation : { ...invocation, onMerge }, workspace);
  if (output === undefined) return { text };
  writeOutput(workspace, output, text);
  return { text: '' };
};

export default uav;
