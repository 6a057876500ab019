import { planPrune } from '../../workers/membership.js';
import { survey } from '../../workers/survey.js';
import { configFlag, defineCommand, jsonFlag, yesFlag } from '../command.js';
import { installToSurvey } from '../open-install.js';
import { carryOut, doneLine, planJson } from '../plan-output.js';

export default defineCommand({
  flags: (parser) =>
    parser
      .options({ ...configFlag, ...yesFlag, ...jsonFlag })
      .example('$0 workers prune', 'Show the keys and registrations of departed nodes, ask, and remove them'),

  async run({ config, yes }, context) {
    const install = installToSurvey(config, context, 0);
    const plan = planPrune(install, await survey(install));
    await carryOut(plan, yes, context);
    return { text: doneLine(plan), json: planJson(plan) };
  },
});
