import { readIdentities, recipientOf, writeNewIdentity } from '../../backup/archive/age.js';
import type { Manifest } from '../../backup/archive/format.js';
import { checkArchive, openArchive } from '../../backup/archive/read.js';
import { archivePath, type Backup, takeBackup } from '../../backup/backup.js';
import { runBackupTask } from '../../backup/backup-task.js';
import { megabytes } from '../../backup/meter.js';
import { dumperOf } from '../../backup/programs.js';
import { databaseOf } from '../../install/database.js';
import { openInstall } from '../../install/open.js';
import { runningRelease } from '../../install/web.js';
import { schemaOf } from '../../model/releases.js';
import { MIB, readTextFile } from '../../support/text-file.js';
import { timeAgo } from '../../support/time-ago.js';
import { type Context, configFlag, defineCommand, jsonFlag, type Outcome } from '../command.js';
import { repeatableFlag, valueFlag } from '../flags.js';
import { untilSignalled } from '../signals.js';

// The exact time stays, because it identifies the state that a restore returns to.
const origin = ({ install, concourse_version, schema, created }: Manifest) =>
  `"${install}" on Concourse ${concourse_version} (schema ${schema}), taken ${timeAgo(created)} (${created})`;

const written = (backup: Backup): Outcome => ({
  text: `Wrote ${backup.path} (${megabytes(backup.bytes)}): the database and ${backup.secrets} secrets of ${origin(backup.manifest)}.`,
  json: backup,
});

async function verify(path: string, identity: string | undefined): Promise<Outcome> {
  const manifest = identity ? (await openArchive(path, readIdentities(identity))).manifest : await checkArchive(path);
  const depth = identity
    ? 'Every part decrypts.'
    : 'The checksums are correct. Add --identity to check that the archive also decrypts.';
  return {
    text: `${path} is a complete backup of ${origin(manifest)}.\n${depth}`,
    json: { path, decrypted: Boolean(identity), manifest },
  };
}

async function backUp(configPath: string, place: string, recipients: readonly string[], context: Context) {
  const config = (await import('../../config/load.js')).loadConfig(configPath);
  const install = openInstall(config, context.env, context.progress);
  const { version } = config.concourse;
  const database = await databaseOf(install);
  const { vars_path } = config.vault;
  if (vars_path)
    install.warn(
      `The vars at ${vars_path} are not in this backup. That folder belongs to your site, so include it in your backups of Vault.`,
    );

  const source = {
    install: config.name,
    store: install.store,
    database,
    dumper: dumperOf(database, context.env, config.backup.compression, untilSignalled()),
    // The config may already name the next version.
    concourseVersion: async (schema: number) =>
      schemaOf(version) === schema ? version : ((await runningRelease(install))?.version ?? version),
    progress: context.progress,
  };
  return takeBackup(source, archivePath(place, config.name), [...config.backup.recipients, ...recipients]);
}

export default defineCommand({
  flags: (parser) =>
    parser
      .positional('file', {
        type: 'string',
        describe: 'The archive to write, or a directory for it. Default: the current directory',
      })
      .options({
        ...configFlag,
        recipient: {
          ...repeatableFlag('An age public key to encrypt to, in addition to backup.recipients'),
          alias: 'r',
        },
        identity: { ...valueFlag('A file with an age private key, to encrypt to or to verify with'), alias: 'i' },
        verify: { ...valueFlag('Only check this archive'), conflicts: ['file', 'recipient'] },
        'new-identity': {
          ...valueFlag('Only create a key pair, and write the private key to this file'),
          conflicts: ['file', 'recipient', 'identity', 'verify'],
        },
        task: { ...valueFlag("The periodic job's settings"), hidden: true },
        ...jsonFlag,
      })
      .example('$0 backup --new-identity ~/backup.key', 'Create a key pair. Add the printed key to backup.recipients')
      .example('$0 backup /srv/backups', 'Write the database and the secrets to a new archive in that directory')
      .example('$0 backup --verify FILE -i ~/backup.key', 'Check that the entire archive decrypts'),

  async run(flags, context) {
    const { identity, newIdentity, task } = flags;
    if (flags.verify !== undefined) return verify(flags.verify, identity);
    if (newIdentity !== undefined) {
      const recipient = await writeNewIdentity(newIdentity);
      context.progress(
        `Keep ${newIdentity} outside the cluster and outside git. You cannot restore a backup without this file. Its recipient (public key) is:`,
      );
      return { text: recipient, json: { identity: newIdentity, recipient } };
    }
    if (task) return written(await runBackupTask(JSON.parse(readTextFile(task, MIB)), context.env, context.progress));
    const own = await Promise.all((identity ? readIdentities(identity) : []).map((key) => recipientOf(key)));
    return written(await backUp(flags.config, flags.file ?? '.', [...(flags.recipient ?? []), ...own], context));
  },
});
