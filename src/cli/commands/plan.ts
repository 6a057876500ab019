import { dirname } from 'node:path';
import { loadConfig } from '../../config/load.js';
import { planDeployment } from '../../deploy/plan.js';
import { generateFiles } from '../../generate/files.js';
import { openInstall } from '../../install/open.js';
import { fileChanges } from '../../project/repository.js';
import { configFlag, defineCommand, jsonFlag } from '../command.js';
import { onlyFlag } from '../flags.js';
import { planOutcome } from '../plan-output.js';

export default defineCommand({
  flags: (parser) =>
    parser
      .options({ ...configFlag, ...onlyFlag, ...jsonFlag })
      .example('$0 plan', 'Exits 2 if `apply` would change anything'),

  async run({ config: path, only }, context) {
    const config = loadConfig(path);
    const edits = fileChanges(dirname(path), generateFiles(config))
      .filter(({ edited }) => edited)
      .map(
        (file) =>
          `${file.path} was edited by hand. This plan leaves the edit out, and \`apply\` will not run until it is gone.`,
      );
    const plan = await planDeployment(openInstall(config, context.env, context.progress), { only });
    return planOutcome({ ...plan, warnings: [...edits, ...plan.warnings] }, context);
  },
});
