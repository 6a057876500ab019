import { readBranches, writeBranchPipelines } from '../../bootstrap/branches.js';
import { entryById } from '../../bootstrap/entries.js';
import { loadSettings } from '../../config/load.js';
import { MIB, readTextFile } from '../../support/text-file.js';
import { configFlag, defineCommand, jsonFlag } from '../command.js';
import { connectToConcourse } from '../connect.js';
import { entryFlag, valueFlag } from '../flags.js';

export default defineCommand({
  flags: (parser) =>
    parser
      .options({
        ...configFlag,
        ...entryFlag,
        output: valueFlag('Write the pipeline that registers each branch to this directory'),
        pin: { ...valueFlag("A file with the config's commit that those pipelines must run on"), implies: 'output' },
        ...jsonFlag,
      })
      .example('$0 pipelines branches --entry apps-shop', 'List the branches that get a pipeline instance'),

  async run({ config: path, entry: id, output, pin }, context) {
    const config = loadSettings(path);
    const entry = entryById(config, id);
    const { names, warnings } = await readBranches(await connectToConcourse(context, () => config), entry);
    for (const warning of warnings) context.progress(`warning: ${warning}`);
    if (output) writeBranchPipelines(output, config, entry, names, pin && readTextFile(pin, MIB).trim());
    return { text: names.join('\n') || 'No branch matches.', json: { branches: names, warnings } };
  },
});
