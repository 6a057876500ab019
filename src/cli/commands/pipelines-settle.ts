import { entryById } from '../../bootstrap/entries.js';
import { readFoundNames } from '../../bootstrap/found.js';
import { settlePipelines } from '../../bootstrap/settle.js';
import { readTeams, teamsDirectory } from '../../bootstrap/team-files.js';
import { createMissingTeam } from '../../bootstrap/teams.js';
import { loadSettings } from '../../config/load.js';
import { onlyText } from '../../support/objects.js';
import { configFlag, defineCommand, jsonFlag } from '../command.js';
import { connectToConcourse } from '../connect.js';
import { branchFlag, entryFlag, valueFlag } from '../flags.js';

export default defineCommand({
  flags: (parser) =>
    parser
      .options({
        ...configFlag,
        ...entryFlag,
        ...branchFlag,
        found: {
          ...valueFlag('The directory that `pipelines discover --output` wrote for the entry'),
          demandOption: true,
        },
        ...jsonFlag,
      })
      .example('$0 pipelines settle --entry apps-shop --found found', 'Phase 2 runs this command for each entry'),

  async run({ config: path, entry: id, branch, found }, context) {
    const config = loadSettings(path);
    const entry = entryById(config, id, branch);
    const names = readFoundNames(found);
    const concourse = await connectToConcourse(context, () => config);
    const isNew = await createMissingTeam(concourse, entry.team, () => readTeams(teamsDirectory(path)));
    const actions = [...onlyText(isNew && `create ${entry.team}`), ...(await settlePipelines(concourse, entry, names))];
    return { text: actions.join('\n') || 'No changes.', json: { actions } };
  },
});
