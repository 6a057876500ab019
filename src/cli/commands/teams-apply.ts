import { configFlag, defineCommand, jsonFlag, yesFlag } from '../command.js';
import { carryOut, doneLine, planJson } from '../plan-output.js';
import { teamsPlanFor } from './teams-plan.js';

export default defineCommand({
  flags: (parser) =>
    parser
      .options({ ...configFlag, ...yesFlag, ...jsonFlag })
      .example('$0 teams apply --yes', 'Create and update teams without asking, as phase 2 does'),

  async run({ config, yes }, context) {
    const plan = await teamsPlanFor(config, context);
    await carryOut(plan, { yes }, context);
    return { text: doneLine(plan), json: planJson(plan) };
  },
});
