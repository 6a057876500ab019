import manifest from '../../../package.json' with { type: 'json' };
import { AVIATOR_USAGE, parseAviatorArguments } from '../../render/aviator/arguments.js';
import { type AviatorEvent, renderAviator } from '../../render/aviator/aviator.js';
import type { ForeignCommand } from '../command.js';
import { workspaceOf } from '../template-tool.js';

function describe(event: AviatorEvent): string {
  if (event.kind === 'running') return `running ${event.program}`;
  if (event.kind === 'skipped') return `left out by ${event.reason}: ${event.file}`;
  return [`made ${event.target ?? 'a result'} from`, ...event.inputs].join('\n  ');
}

const aviator: ForeignCommand = async (args, context) => {
  const workspace = workspaceOf(context);
  const options = parseAviatorArguments(args, workspace.warn);
  if (options === 'help') return { text: AVIATOR_USAGE };
  if (options === 'version') return { text: `deploy-ci aviator version ${manifest.version}` };
  const onEvent = (event: AviatorEvent) => {
    if (event.kind !== 'skipped' || options.verbose) context.progress(describe(event));
  };
  const { files } = await renderAviator({ ...options, onEvent: options.silent ? undefined : onEvent }, workspace);
  return { text: options.dryRun ? files.map(({ text }) => `\nRESULT:\n${text}\n`).join('') : '' };
};

export default aviator;
