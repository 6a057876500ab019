import { setFlagsFromString } from 'node:v8';
import manifest from '../../../package.json' with { type: 'json' };
import { parseSpruceArguments, SPRUCE_USAGE } from '../../render/spruce/arguments.js';
import { spruceJson } from '../../render/spruce/json.js';
import { readsInput, renderSpruce } from '../../render/spruce/spruce.js';
import { MAX_FILE_BYTES } from '../../render/workspace.js';
import { readTextFile } from '../../support/text-file.js';
import type { ForeignCommand } from '../command.js';
import { reportError } from '../reporter.js';
import { optimiseLater, workspaceOf } from '../template-tool.js';

/** Spruce exits 1 for bad usage, and 2 for bad input. */
const BAD_INPUT = 2;

const spruce: ForeignCommand = async (args, context) => {
  const options = parseSpruceArguments(args);
  if (options === 'help') return { text: SPRUCE_USAGE };
  if (options === 'version') return { text: `deploy-ci spruce - Version ${manifest.version}` };
  // Inlining a merge's recursive functions takes the compiler about as long as the whole merge.
  setFlagsFromString('--no-turbo-inlining');
  optimiseLater();
  const workspace = workspaceOf(context);
  try {
    const isPiped = readsInput(options) && !context.interactive;
    const input = isPiped ? readTextFile(0, MAX_FILE_BYTES, 'standard input') : '';
    if ('json' in options) {
      const lines = (options.files.length > 0 ? options.files : ['-']).flatMap((file) =>
        file === '-'
          ? spruceJson('standard input', input, options.strict, workspace)
          : spruceJson(file, workspace.readText(file), options.strict, workspace),
      );
      return { text: lines.join('\n') };
    }
    const { text } = await renderSpruce({ ...options, input }, workspace);
    return { text: `${text}\n` };
  } catch (error) {
    reportError(error, false);
    return { text: '', exitCode: BAD_INPUT };
  }
};

export default spruce;
