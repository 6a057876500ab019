import { readIdentities } from '../../backup/archive/age.js';
import { openArchive } from '../../backup/archive/read.js';
import { planAbort, planRestore, refuseNewerSchema } from '../../backup/restore.js';
import { loadConfig } from '../../config/load.js';
import { openInstall } from '../../install/open.js';
import { exclusively } from '../../operation/exclusive.js';
import { DeployError } from '../../support/errors.js';
import { timeAgo } from '../../support/time-ago.js';
import { configFlag, defineCommand, jsonFlag, yesFlag } from '../command.js';
import { timeoutFlag, valueFlag } from '../flags.js';
import { carryThrough, prepareFiles } from '../procedure-output.js';

export default defineCommand({
  flags: (parser) =>
    parser
      .positional('file', { type: 'string', describe: 'The archive to restore' })
      .options({
        ...configFlag,
        identity: { ...valueFlag("A file with the backup's age private key, or - for standard input"), alias: 'i' },
        'keep-old': { type: 'boolean', describe: 'Keep the replaced database under another name' },
        paused: { type: 'boolean', describe: 'Start with every pipeline paused, for example in a restore drill' },
        'from-other-install': { type: 'boolean', describe: 'Accept the backup of another install' },
        abort: {
          type: 'boolean',
          conflicts: ['file', 'keep-old', 'paused', 'from-other-install'],
          describe: 'Undo an unfinished restore, and return to the old database',
        },
        ...yesFlag,
        ...timeoutFlag,
        ...jsonFlag,
      })
      .example('$0 restore FILE -i ~/backup.key', 'Restore a backup. On an empty cluster, run this instead of `apply`')
      .example('$0 restore --abort', 'Undo a restore that did not finish'),

  async run({ config: path, file, identity, keepOld, paused, fromOtherInstall, abort, yes, timeout }, context) {
    const config = loadConfig(path);
    const install = openInstall(config, context.env, context.progress, { timeoutSeconds: timeout });
    if (abort) {
      await exclusively(install, { command: 'restore --abort' }, async (tenure) =>
        carryThrough(install, tenure, await planAbort(install), yes, context),
      );
      return { text: 'The restore is undone.', json: { aborted: true } };
    }
    if (!file || !identity) {
      throw new DeployError('usage', 'restore needs an archive and --identity', {
        hint: 'Add --help to see the usage.',
      });
    }
    const writeFiles = prepareFiles(path, config);
    context.progress(`checking ${file}`);
    const archive = await openArchive(file, readIdentities(identity));
    refuseNewerSchema(install, archive);
    const restore = await exclusively(
      install,
      { command: 'restore', creates: true, refusedDuring: ['rotation'] },
      async (tenure) => {
        const { id, concourse_version: hasRun } = tenure.claims.inNomad.value ?? {};
        const installId = hasRun ? id : undefined;
        const options = { env: context.env, keepOld, paused, fromOtherInstall, installId };
        const planned = await planRestore(install, archive, options);
        await carryThrough(install, tenure, planned, yes, context);
        return planned;
      },
    );
    writeFiles();
    const { created } = archive.manifest;
    const url = config.concourse.external_url;
    return {
      text: `Restored the backup taken ${timeAgo(created)} (${created}). Concourse is running at ${url}.`,
      json: { path: file, manifest: archive.manifest, url, warnings: restore.warnings },
    };
  },
});
