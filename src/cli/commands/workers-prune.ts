import { planPrune } from '../../workers/membership.js';
import { survey } from '../../workers/survey.js';
import { configFlag, defineCommand, jsonFlag, yesFlag } from '../command.js';
import { installToSurvey } from '../open-install.js';
import { doneLine, planJson } from '../plan-output.js';
import { changeWorkers } from '../workers-shared.js';

export default defineCommand({
  flags: (parser) =>
    parser
      .options({ ...configFlag, ...yesFlag, ...jsonFlag })
      .example('$0 workers prune', 'Show the keys and registrations of nodes that have left, ask, and remove them'),

  async run({ config, yes }, context) {
    const install = installToSurvey(config, context, 0);
    const plan = await changeWorkers(install, 'prune', context, async () => ({
      ...planPrune(install, await survey(install)),
      yes,
    }));
    return { text: doneLine(plan), json: planJson(plan) };
  },
});
