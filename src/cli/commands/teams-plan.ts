import { readTeams, teamsDirectory } from '../../bootstrap/team-files.js';
import { planTeams } from '../../bootstrap/teams.js';
import { loadSettings } from '../../config/load.js';
import type { Plan } from '../../operation/change.js';
import { type Context, configFlag, defineCommand, jsonFlag } from '../command.js';
import { connectToConcourse } from '../connect.js';
import { planOutcome } from '../plan-output.js';

export async function teamsPlanFor(path: string, context: Context): Promise<Plan> {
  const config = loadSettings(path);
  const files = readTeams(teamsDirectory(path), config);
  return planTeams(await connectToConcourse(context, () => config), files);
}

export default defineCommand({
  flags: (parser) =>
    parser
      .options({ ...configFlag, ...jsonFlag })
      .example('$0 teams plan', 'Compare teams/ with Concourse. Exits 2 if a team would change'),
  run: async ({ config }, context) => planOutcome(await teamsPlanFor(config, context), context),
});
