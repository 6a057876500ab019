import { withDatabase } from '../../clients/postgres/connection.js';
import { DEFAULT_KEEP, type PrunePlan, planPrune, prune } from '../../database/prune/prune.js';
import { amount, scopeName } from '../../database/report/findings.js';
import { DeployError } from '../../support/errors.js';
import { confirm } from '../ask.js';
import { table } from '../columns.js';
import { type Context, defineCommand, jsonFlag, type Outcome, yesFlag } from '../command.js';
import { databaseFlags, targetOf, whileLocked } from '../db-target.js';
import { wholeNumber } from '../flags.js';

const PROGRESS_EVERY_MS = 5000;

const versions = (count: number) => `${amount(count)} ${count === 1 ? 'version' : 'versions'}`;

const planLines = ({ scopes }: PrunePlan, color: boolean) =>
  table(
    ['RESOURCE', 'VERSIONS', 'TO REMOVE', 'OLDER VERSIONS KEPT'],
    scopes.map((scope) => [
      scopeName(scope),
      amount(scope.versions),
      amount(scope.remove),
      Object.entries(scope.kept)
        .map(([reason, count]) => `${amount(count)} ${reason.replace('_', ' ')}`)
        .join(', ') || 'none',
    ]),
    color,
  );

type Flags = Parameters<typeof targetOf>[0] & { keep: number; dryRun: boolean | undefined; yes: boolean | undefined };

async function planAndPrune(flags: Flags, context: Context, begin?: () => Promise<void>): Promise<Outcome> {
  const { keep } = flags;
  const target = await targetOf(flags, context);
  const plan = await withDatabase(target, (client) => planPrune(client, keep));
  const planned = plan.scopes.reduce((sum, { remove }) => sum + remove, 0);
  const scopes = plan.scopes.map(({ cutoff, keptIds, ...shown }) => shown);
  const outcome = (text: string, removed = 0) => ({ text, json: { keep, planned, removed, scopes } });
  if (planned === 0) return outcome('Nothing to remove.');

  const shown = [
    ...planLines(plan, flags.dryRun ? context.color : context.progressColor),
    `${versions(planned)} to remove. You cannot rerun a build that used a removed version.`,
  ];
  if (flags.dryRun) return outcome(shown.join('\n'));
  context.progress(shown.join('\n'));
  await confirm('Remove these versions?', flags.yes, context);
  await begin?.();

  let reportedAt = Date.now();
  const report = (removed: number) => {
    if (Date.now() - reportedAt < PROGRESS_EVERY_MS) return;
    reportedAt = Date.now();
    context.progress(`removed ${amount(removed)} of ${amount(planned)}`);
  };
  const removed = await withDatabase(target, (client) => prune(client, plan, report));
  const spared =
    removed < planned
      ? ` The other ${amount(planned - removed)} came into use in the meantime, or were already deleted.`
      : '';
  return outcome(`Removed ${versions(removed)}.${spared}`, removed);
}

export default defineCommand({
  flags: (parser) =>
    parser
      .options({
        ...databaseFlags,
        keep: {
          type: 'number',
          default: DEFAULT_KEEP,
          requiresArg: true,
          coerce: wholeNumber('keep'),
          describe: 'How many of the newest versions to keep for each resource',
        },
        'dry-run': { type: 'boolean', describe: 'Only show what would be deleted' },
        ...yesFlag,
        ...jsonFlag,
      })
      .example('$0 db prune-versions --keep 500', 'Show the old versions, ask, and delete them while web runs'),

  async run(flags, context) {
    if (flags.keep < 1)
      throw new DeployError(
        'usage',
        '--keep takes 1 or more, because a resource check continues from the newest version',
      );
    const work = (begin?: () => Promise<void>) => planAndPrune(flags, context, begin);
    return flags.dryRun ? work() : whileLocked(flags, context, work);
  },
});
