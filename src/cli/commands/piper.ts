import manifest from '../../../package.json' with { type: 'json' };
import { type PiperInvocation, parsePiperArguments } from '../../render/piper/arguments.js';
import { renderPiper } from '../../render/piper/index.js';
import type { ForeignCommand } from '../command.js';
import { reportError } from '../reporter.js';
import { optimiseLater, workspaceOf, writeOutput } from '../template-tool.js';

const USAGE = `deploy-ci piper [flags]

Render the concourse-piper project in this directory: jobs/, resources/, resource_types/, groups/ and partials/.

  --output FILE            Where to write the pipeline (default pipeline.generated.yaml)
  --pipeline NAME          Use the files that list NAME in meta.pipelines
  --worldgroup             Add a group with every job and resource
  --worldgroup-name NAME   The name of that group (default WORLD)
  --verbose                Print the name of each file as it is read
  --version                Show the version
  -h, --help               Show this text

Examples:
  deploy-ci piper                                     Write pipeline.generated.yaml
  deploy-ci piper --pipeline prod --output prod.yml   Render the pipeline prod to prod.yml`;

const BAD_FLAG = 2;

const piper: ForeignCommand = async (args, context) => {
  const workspace = workspaceOf(context);
  let invocation: PiperInvocation;
  try {
    invocation = parsePiperArguments(args, workspace);
  } catch (error) {
    reportError(error, false);
    return { text: '', exitCode: BAD_FLAG };
  }
  if (invocation.action === 'help') return { text: USAGE };
  if (invocation.action === 'version') return { text: `Version: deploy-ci ${manifest.version}` };
  const onFile = invocation.verbose ? (path: string) => context.progress(`reading ${path}`) : undefined;
  optimiseLater();
  const { text } = await renderPiper({ ...invocation, onFile }, workspace);
  writeOutput(workspace, invocation.output, text);
  context.progress(`wrote ${invocation.output}`);
  return { text: '' };
};

export default piper;
