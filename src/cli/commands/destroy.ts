import { destroyIntent, forgetInNomad, planDestroy } from '../../deploy/destroy.js';
import { exclusively } from '../../operation/exclusive.js';
import { configFlag, defineCommand, jsonFlag, yesFlag } from '../command.js';
import { onlyFlag, timeoutFlag } from '../flags.js';
import { installAt } from '../open-install.js';
import { carryOut, doneLine, planJson } from '../plan-output.js';

export default defineCommand({
  flags: (parser) =>
    parser
      .options({
        ...configFlag,
        ...yesFlag,
        'delete-secrets': {
          type: 'boolean',
          describe: "Also delete the install's secrets and keys. The teams' vars are kept",
        },
        'delete-database': { type: 'boolean', describe: "Also delete the database's files" },
        ...onlyFlag,
        ...timeoutFlag,
        ...jsonFlag,
      })
      .example('$0 destroy', 'Remove the jobs, policies and roles. `apply` creates them again'),

  async run(flags, context) {
    const install = installAt(flags.config, context, flags.timeout);
    const plan = await exclusively(install, destroyIntent(install, flags), async (tenure) => {
      const consent = { yes: flags.yes, tenure, byName: flags.deleteSecrets || flags.deleteDatabase };
      const shown = await carryOut(await planDestroy(install, flags), consent, context);
      await forgetInNomad(install, flags);
      return shown;
    });
    const kept = [...(flags.deleteSecrets ? [] : ['the secrets']), ...(flags.deleteDatabase ? [] : ['the database'])];
    return { text: `${doneLine(plan)}${kept.length > 0 ? ` Kept ${kept.join(' and ')}.` : ''}`, json: planJson(plan) };
  },
});
