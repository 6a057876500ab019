import { withDatabase } from '../../clients/postgres/connection.js';
import { DEFAULT_KEEP, type PrunePlan, planPrune, prune } from '../../database/prune/prune.js';
import { amount, scopeName } from '../../database/report/findings.js';
import { DeployError } from '../../support/errors.js';
import { confirm } from '../ask.js';
import { columns } from '../columns.js';
import { type Context, defineCommand, jsonFlag, type Outcome, yesFlag } from '../command.js';
import { databaseFlags, targetOf, whileLocked } from '../db-target.js';
import { wholeNumber } from '../flags.js';

const PROGRESS_EVERY_MS = 5000;

const versions = (count: number) => `${amount(count)} ${count === 1 ? 'version' : 'versions'}`;

const planLines = ({ scopes }: PrunePlan) =>
  columns([
    ['RESOURCE', 'VERSIONS', 'TO REMOVE', 'OLDER ONES THAT STAY'],
    ...scopes.map((scope) => [
      scopeName(scope),
      amount(scope.versions),
      amount(scope.remove),
      Object.entries(scope.kept)
        .map(([reason, count]) => `${amount(count)} ${reason.replace('_', ' ')}`)
        .join(', ') || 'none',
    ]),
  ]);

type Flags = Parameters<typeof targetOf>[0] & { keep: number; dryRun: boolean | undefined; yes: boolean | undefined };

async function planAndPrune(flags: Flags, context: Context, begin?: () => Promise<void>): Promise<Outcome> {
  const { keep } = flags;
  const target = await targetOf(flags, context);
  const plan = await withDatabase(target, (client) => planPrune(client, keep));
  const planned = plan.scopes.reduce((sum, { remove }) => sum + remove, 0);
  const scopes = plan.scopes.map(({ cutoff, keptIds, ...shown }) => shown);
  const outcome = (text: string, removed = 0) => ({ text, json: { keep, planned, removed, scopes } });
  if (planned === 0) return outcome('Nothing to remove.');

  const shown = [...planLines(plan), `${versions(planned)} to remove. A build that used one can no longer be rerun.`];
  if (flags.dryRun) return outcome(shown.join('\n'));
  context.progress(shown.join('\n'));
  await confirm('Remove them?', flags.yes, context);
  await begin?.();

  let reportedAt = Date.now();
  const report = (removed: number) => {
    if (Date.now() - reportedAt < PROGRESS_EVERY_MS) return;
    reportedAt = Date.now();
    context.progress(`removed ${amount(removed)} of ${amount(planned)}`);
  };
  const removed = await withDatabase(target, (client) => prune(client, plan, report));
  const spared =
    removed < planned ? ` The other ${amount(planned - removed)} came into use meanwhile, or had gone.` : '';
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
          describe: "How many of each resource's newest versions stay",
        },
        'dry-run': { type: 'boolean', describe: 'Only show what would go' },
        ...yesFlag,
        ...jsonFlag,
      })
      .example('$0 db prune-versions --keep 500', 'Show what would go, ask, and delete it while web runs'),

  async run(flags, context) {
    if (flags.keep < 1)
      throw new DeployError('usage', '--keep takes 1 or more: a check goes on from the newest version');
    const work = (begin?: () => Promise<void>) => planAndPrune(flags, context, begin);
    return flags.dryRun ? work() : whileLocked(flags, context, work);
  },
});
