import manifest from '../../../package.json' with { type: 'json' };
import { AVIATOR_USAGE, parseAviatorArguments } from '../../render/aviator/arguments.js';
import { type AviatorEvent, renderAviator } from '../../render/aviator/aviator.js';
import { formatWarning } from '../../render/workspace.js';
import { localWorkspace } from '../../render/workspace-local.js';
import type { ForeignCommand } from '../command.js';

function describe(event: AviatorEvent): string {
  if (event.kind === 'running') return `running ${event.program}`;
  if (event.kind === 'skipped') return `left out by ${event.reason}: ${event.file}`;
  return [`made ${event.target ?? 'a result'} from`, ...event.inputs].join('\n  ');
}

const aviator: ForeignCommand = async (args, { cwd, env, progress }) => {
  const workspace = localWorkspace({ cwd, env, onWarning: (warning) => progress(formatWarning(warning)) });
  const options = parseAviatorArguments(args, workspace.warn);
  if (options === 'help') return { text: AVIATOR_USAGE };
  if (options === 'version') return { text: `deploy-ci aviator version ${manifest.version}` };
  const onEvent = (event: AviatorEvent) => {
    if (event.kind !== 'skipped' || options.verbose) progress(describe(event));
  };
  const { files } = await renderAviator({ ...options, onEvent: options.silent ? undefined : onEvent }, workspace);
  return { text: options.dryRun ? files.map(({ text }) => `\nRESULT:\n${text}\n`).join('') : '' };
};

export default aviator;
