import { identityWarnings } from '../../deploy/nomad-fit.js';
import { planRevoke } from '../../workers/membership.js';
import { labelOf } from '../../workers/roster.js';
import { defineCommand } from '../command.js';
import { installToSurvey } from '../open-install.js';
import { carryOut, planJson } from '../plan-output.js';
import { seatsNamed, waitFlag, workerFlags } from '../workers-shared.js';

export default defineCommand({
  flags: (parser) =>
    workerFlags(parser)
      .options(waitFlag('web to drop the key', 120))
      .example('$0 workers revoke node7', 'It stays out until `workers resume node7`'),

  async run(flags, context) {
    const install = installToSurvey(flags.config, context, flags.timeout);
    const seats = await seatsNamed(install, flags, ['nodes', 'keys', 'registrations']);
    const warnings = seats.some(({ onNomad }) => onNomad) ? identityWarnings(install.config) : [];
    const plan = { steps: planRevoke(install, seats), warnings };
    await carryOut(plan, flags.yes, context);
    return { text: `Revoked ${seats.map(labelOf).join(', ')}.`, json: planJson(plan) };
  },
});
