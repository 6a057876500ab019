import { planResume } from '../../workers/membership.js';
import { labelOf } from '../../workers/roster.js';
import { defineCommand } from '../command.js';
import { installToSurvey } from '../open-install.js';
import { planJson } from '../plan-output.js';
import { changeWorkers, seatsNamed, waitFlag, workerFlags } from '../workers-shared.js';

export default defineCommand({
  flags: (parser) =>
    workerFlags(parser)
      .options(waitFlag('an old allocation to stop', 120))
      .example('$0 workers resume node7', 'Let the worker on node7 start again'),

  async run(flags, context) {
    const install = installToSurvey(flags.config, context, flags.timeout);
    const { seats, ...plan } = await changeWorkers(install, 'resume', context, async () => {
      const seats = await seatsNamed(install, flags, ['nodes', 'allocations', 'holds', 'keys']);
      // Removing a hold loses nothing. Replacing a key ends a revocation, so it needs confirmation.
      const yes = flags.yes || seats.every(({ key }) => key?.state === 'valid');
      return { seats, steps: planResume(install, seats), warnings: [], yes };
    });
    const names = seats.map(labelOf).join(', ');
    const text =
      plan.steps.length > 0
        ? `Resumed ${names}. \`deploy-ci status\` shows when the worker has joined.`
        : `There is no hold on ${names}.`;
    return { text, json: planJson(plan) };
  },
});
