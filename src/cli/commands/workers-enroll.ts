import { MIB, readTextFile } from '../../support/text-file.js';
import { finishEnrolling, parsePublicKey, planEnroll, poolToEnroll } from '../../workers/enroll.js';
import { paragraphs } from '../columns.js';
import { configFlag, defineCommand, jsonFlag, yesFlag } from '../command.js';
import { valueFlag } from '../flags.js';
import { installToSurvey } from '../open-install.js';
import { planJson } from '../plan-output.js';
import { changeWorkers, waitFlag } from '../workers-shared.js';

export default defineCommand({
  flags: (parser) =>
    parser
      .positional('name', { type: 'string', demandOption: true, describe: "The worker's name in Concourse" })
      .options({
        ...configFlag,
        'public-key': { ...valueFlag("The file with the worker's public key"), demandOption: true },
        pool: valueFlag('The pool whose team and tags the worker gets. Default: the only pool'),
        ...waitFlag('web to accept the key', 120),
        ...yesFlag,
        ...jsonFlag,
      })
      .example(
        '$0 workers enroll mac-1 --public-key worker_key.pub',
        'Authorise the worker mac-1, and print its settings',
      ),

  async run({ config, name, publicKey, pool: poolName, timeout, yes }, context) {
    const blob = parsePublicKey(readTextFile(publicKey, MIB), publicKey);
    const install = installToSurvey(config, context, timeout);
    const pool = poolToEnroll(install.config, poolName);
    const plan = await changeWorkers(install, 'enroll', context, async () => ({
      steps: await planEnroll(install, pool, name, blob),
      warnings: [],
      yes,
    }));
    const settings = await finishEnrolling(install, pool, name, blob);
    const variables = Object.entries(settings.env).map(([variable, value]) => `${variable}=${value}`);
    return {
      text: paragraphs(
        [`Enrolled ${name}. On the worker's machine, save this key as tsa_host_key.pub, beside worker_key:`],
        [settings.tsa_host_key],
        [
          `Then run \`concourse worker --work-dir <dir>\` there, with Concourse ${install.config.concourse.version} and these variables:`,
        ],
        variables,
        ["Web's address changes when Nomad moves web, so prefer a host name that always points to web."],
      ),
      json: { ...planJson(plan), ...settings },
    };
  },
});
