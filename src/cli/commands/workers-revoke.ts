import { identityWarnings } from '../../deploy/nomad-fit.js';
import { planRevoke } from '../../workers/membership.js';
import { labelOf } from '../../workers/roster.js';
import { defineCommand } from '../command.js';
import { installToSurvey } from '../open-install.js';
import { planJson } from '../plan-output.js';
import { changeWorkers, seatsNamed, waitFlag, workerFlags } from '../workers-shared.js';

export default defineCommand({
  flags: (parser) =>
    workerFlags(parser)
      .options(waitFlag('web to drop the key', 120))
      .example('$0 workers revoke node7', 'The worker cannot join until you run `workers resume node7`'),

  async run(flags, context) {
    const install = installToSurvey(flags.config, context, flags.timeout);
    const { seats, ...plan } = await changeWorkers(install, 'revoke', context, async () => {
      const seats = await seatsNamed(install, flags, ['nodes', 'keys', 'registrations']);
      const warnings = seats.some(({ onNomad }) => onNomad) ? identityWarnings(install.config) : [];
      return { seats, steps: planRevoke(install, seats), warnings, yes: flags.yes };
    });
    return { text: `Revoked ${seats.map(labelOf).join(', ')}.`, json: planJson(plan) };
  },
});
