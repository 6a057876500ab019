import { dirname } from 'node:path';
import { loadConfig } from '../../config/load.js';
import { applyIntent, planDeployment } from '../../deploy/plan.js';
import { generateFiles } from '../../generate/files.js';
import { openInstall } from '../../install/open.js';
import { findTarget, refuseUnfinished, unfinishedWarnings } from '../../operation/target.js';
import { fileChanges } from '../../project/repository.js';
import { configFlag, defineCommand, jsonFlag } from '../command.js';
import { onlyFlag, takeOverFlag } from '../flags.js';
import { planFor, planOutcome } from '../plan-output.js';

export default defineCommand({
  flags: (parser) =>
    parser
      .options({ ...configFlag, ...onlyFlag, ...takeOverFlag, ...jsonFlag })
      .example('$0 plan', 'Show the changes. Exits 2 if `apply` would change anything')
      .example('$0 plan --only vault', 'Show only the changes to secrets, policies and roles'),

  async run({ config: path, only, takeOver }, context) {
    const config = loadConfig(path);
    const edits = fileChanges(dirname(path), generateFiles(config))
      .filter(({ edited }) => edited)
      .map(
        (file) =>
          `${file.path} was edited by hand. This plan ignores the edit, and \`apply\` will not run until you remove the edit.`,
      );
    const install = openInstall(config, context.env, context.progress);
    const intent = applyIntent(install, only, takeOver);
    const target = await findTarget(install, intent);
    refuseUnfinished(install, target, intent);
    const plan = await planDeployment(install, { only });
    return planOutcome(
      planFor(target, { ...plan, warnings: [...edits, ...unfinishedWarnings(target), ...plan.warnings] }),
      context,
    );
  },
});
