import { counted } from '../../support/counted.js';
import { DeployError } from '../../support/errors.js';
import { planScale, scaledPool, unplacedWorkers } from '../../workers/count.js';
import { configFlag, defineCommand, jsonFlag, yesFlag } from '../command.js';
import { installToSurvey } from '../open-install.js';
import { planJson, warningLines } from '../plan-output.js';
import { changeWorkers } from '../workers-shared.js';

export default defineCommand({
  flags: (parser) =>
    parser
      .positional('pool', { type: 'string', demandOption: true, describe: 'A pool whose count is {min, max}' })
      .positional('count', { type: 'string', demandOption: true, describe: 'A number within that range' })
      .options({ ...configFlag, ...yesFlag, ...jsonFlag })
      .example('$0 workers scale default 5', 'Run 5 workers. A running Autoscaler may change the count again'),

  async run(flags, context) {
    if (!/^\d+$/.test(flags.count)) throw new DeployError('usage', 'the count must be a whole number');
    const count = Number(flags.count);
    const install = installToSurvey(flags.config, context);
    const pool = scaledPool(install, flags.pool);
    const plan = await changeWorkers(install, 'scale', context, async () => ({
      steps: await planScale(install, pool, count),
      warnings: [],
      yes: flags.yes,
    }));
    const warnings = await unplacedWorkers(install, pool);
    const outcome = plan.steps.length > 0 ? 'is now set to' : 'is already set to';
    return {
      text: [...warningLines(warnings), `The pool ${pool.name} ${outcome} ${counted(count, 'worker')}.`].join('\n'),
      json: { ...planJson({ ...plan, warnings: [...plan.warnings, ...warnings] }), pool: pool.name, count },
    };
  },
});
