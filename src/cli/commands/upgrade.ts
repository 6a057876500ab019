import { postgresMajorOf } from '../../config/image-tags.js';
import { loadConfig } from '../../config/load.js';
import { openInstall } from '../../install/open.js';
import { imageOf } from '../../install/web.js';
import { exclusively } from '../../operation/exclusive.js';
import { findTarget, type Intent, refuseUnfinished } from '../../operation/target.js';
import { planRollback } from '../../upgrade/rollback.js';
import { planUpgrade } from '../../upgrade/upgrade.js';
import { configFlag, defineCommand, jsonFlag, yesFlag } from '../command.js';
import { timeoutFlag, valueFlag } from '../flags.js';
import { locationLines, warningLines } from '../plan-output.js';
import { carryThrough, prepareFiles } from '../procedure-output.js';

export default defineCommand({
  flags: (parser) =>
    parser
      .options({
        ...configFlag,
        backup: valueFlag('The file or directory for the backup, or with --rollback the location of that backup'),
        check: { type: 'boolean', conflicts: 'rollback', describe: 'Only run the checks' },
        'ignore-pipelines': {
          type: 'boolean',
          describe: 'Continue even if the new version would refuse some pipelines',
        },
        'keep-old': { type: 'boolean', describe: 'Keep the data of the old Postgres in the volume' },
        rollback: { type: 'boolean', describe: 'Return to the version before the last upgrade' },
        ...yesFlag,
        ...timeoutFlag,
        ...jsonFlag,
      })
      .example(
        '$0 upgrade --backup /srv/backups',
        'Upgrade Concourse, after you change concourse.version in the config',
      )
      .example('$0 upgrade', 'Upgrade Postgres, after you change database.image to another major version'),

  async run({ config: path, backup, check, ignorePipelines, keepOld, rollback, yes, timeout }, context) {
    const config = loadConfig(path);
    const { version } = config.concourse;
    const writeFiles = prepareFiles(path, config);
    const install = openInstall(config, context.env, context.progress, { timeoutSeconds: timeout });
    const options = { env: context.env, backup, ignorePipelines, keepOld };
    const intent: Intent = rollback
      ? { command: 'upgrade --rollback', refusedDuring: ['rotation'] }
      : { command: 'upgrade', refusedDuring: ['restore', 'rotation'] };
    if (check) {
      const target = await findTarget(install, intent);
      refuseUnfinished(install, target, intent);
      for (const line of locationLines(target.location)) context.progress(line);
    }
    const upgrade = check
      ? await planUpgrade(install, options)
      : await exclusively(install, intent, async (tenure) => {
          const planned = await (rollback ? planRollback : planUpgrade)(install, options);
          if (planned) await carryThrough(install, tenure, planned, yes, context);
          return planned;
        });
    if (!upgrade) {
      const text = rollback ? 'The last upgrade is rolled back already.' : `Concourse ${version} is deployed already.`;
      return { text, json: { changed: false } };
    }
    const { product, from, to, image, warnings } = upgrade;
    if (check) {
      const text = [
        ...warningLines(warnings),
        `The upgrade from ${product === 'Postgres' ? 'Postgres ' : ''}${from} to ${to} passed its checks.`,
      ].join('\n');
      return { text, json: { changed: false, product, from, to, warnings } };
    }
    const json = { changed: true, product, from, to, backup: upgrade.backup ?? null, warnings };
    if (image) {
      const isConfigured = postgresMajorOf(imageOf(config.database.image, config.database)) === to;
      if (isConfigured) writeFiles();
      const next = isConfigured
        ? []
        : [`Set database.image in ${path} to ${image}. Until you do, \`apply\` refuses to run.`];
      return { text: [`The database runs on Postgres ${to}.`, ...next].join('\n'), json };
    }
    if (to === version) writeFiles();
    const next = rollback
      ? to !== version && `Set concourse.version in ${path} back to ${to}. Until you do, \`apply\` refuses to run.`
      : `Keep ${upgrade.backup}, because \`deploy-ci upgrade --rollback\` needs that backup.`;
    return {
      text: [`Web and every worker run Concourse ${to}.`, ...(next ? [next] : [])].join('\n'),
      json,
    };
  },
});
