import { withClone } from '../bootstrap/clone.js';
import { discoverPipelines } from '../bootstrap/discover.js';
import { entryById } from '../bootstrap/entries.js';
import { writeFound } from '../bootstrap/found.js';
import { loadConfig } from '../config/load.js';
import { DeployError, messageOf } from '../support/errors.js';
import { configFlag, defineCommand, jsonFlag } from './command.js';
import { valueFlag } from './flags.js';

export default defineCommand({
  flags: (parser) =>
    parser
      .options({
        ...configFlag,
        entry: valueFlag('Only the entry of `pipelines` with this id'),
        checkout: valueFlag("A checkout of that entry's repository, in place of a clone"),
        output: valueFlag("Write that entry's pipelines and vars to this directory"),
        ...jsonFlag,
      })
      .example('$0 pipelines discover', 'Clone each repository and list its pipelines')
      .example('$0 pipelines discover --entry apps-shop --checkout ../shop', 'List those of a working copy'),

  async run({ config: path, entry: id, checkout, output }, context) {
    const config = loadConfig(path);
    const entries = id === undefined ? config.pipelines : [entryById(config, id)];
    if ((checkout ?? output) && entries.length !== 1)
      throw new DeployError('usage', '--checkout and --output need --entry');
    const pipelines = [];
    const errors: string[] = [];
    for (const entry of entries) {
      try {
        const discover = (directory: string) => discoverPipelines(entry, directory);
        const found = checkout ? discover(checkout) : await withClone(entry, context.env, discover);
        if (output) writeFound(output, entry, found);
        pipelines.push(...found.pipelines.map(({ name, file }) => ({ entry: entry.id, team: entry.team, name, file })));
      } catch (error) {
        errors.push(messageOf(error));
      }
    }
    for (const error of errors) context.progress(`error: ${error}`);
    return {
      text: pipelines.map(({ entry, team, name, file }) => `${team}/${name}  ${entry}: ${file}`).join('\n'),
      json: { pipelines, errors },
      exitCode: errors.length > 0 ? 1 : 0,
    };
  },
});
