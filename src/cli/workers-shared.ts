import type { Argv } from 'yargs';
import type { Install } from '../install/install.js';
import type { Plan } from '../operation/change.js';
import { exclusively } from '../operation/exclusive.js';
import type { Intent } from '../operation/target.js';
import { must } from '../support/async.js';
import { awaitLeaving, type Leaving, planLeaving } from '../workers/drain.js';
import { findSeats, labelOf, rosterOf, type Seat } from '../workers/roster.js';
import { type Survey, survey } from '../workers/survey.js';
import { type Context, configFlag, defineCommand, jsonFlag, yesFlag } from './command.js';
import { timeoutFlag, valueFlag } from './flags.js';
import { installToSurvey } from './open-install.js';
import { carryOut, planJson } from './plan-output.js';

export const poolFlag = { pool: valueFlag('Include only this pool') };

export const waitFlag = (what: string, seconds: number) => ({
  timeout: { ...timeoutFlag.timeout, default: seconds, describe: `Seconds to wait for ${what}` },
});

/** The flags of every command that acts on one worker, or on all the workers of one node. */
export const workerFlags = (parser: Argv) =>
  parser
    .positional('worker', { type: 'string', demandOption: true, describe: "A worker's name, or a node's name or ID" })
    .options({ ...configFlag, ...poolFlag, ...yesFlag, ...jsonFlag });

/** `needed` lists the parts of the survey that the command cannot work without. */
export async function seatsNamed(
  install: Install,
  { worker, pool }: { worker: string; pool?: string },
  needed: readonly (keyof Survey)[],
): Promise<Seat[]> {
  const found = await survey(install);
  for (const part of needed) must<unknown>(found[part]);
  return findSeats(rosterOf(install.config, found), worker, pool);
}

/** Plans under the lock, asks, and makes the changes. A worker must be able to leave while Vault is unreachable. */
export function changeWorkers<Planned extends Plan & { readonly yes: boolean | undefined }>(
  install: Install,
  action: string,
  context: Context,
  plan: () => Promise<Planned>,
) {
  const vault = ['land', 'retire', 'scale'].includes(action) ? 'optional' : 'needed';
  const intent: Intent = {
    command: `workers ${action}`,
    reach: { nomad: 'needed', vault },
    touches: ['jobs', 'vault'],
  };
  return exclusively(install, intent, async (tenure) => {
    const planned = await plan();
    return { ...planned, ...(await carryOut(planned, { yes: planned.yes, tenure }, context)) };
  });
}

export const leavingCommand = (how: Leaving, done: string) =>
  defineCommand({
    flags: (parser) =>
      workerFlags(parser)
        .options(waitFlag("the worker's builds to finish", 3600))
        .example(`$0 workers ${how} node7`, 'The worker stays stopped until you run `workers resume node7`'),

    async run(flags, context) {
      const install = installToSurvey(flags.config, context, flags.timeout);
      const { seats, ...plan } = await changeWorkers(install, how, context, async () => {
        const seats = await seatsNamed(install, flags, ['nodes', 'allocations', 'holds', 'registrations']);
        // Landing loses nothing, so it needs no confirmation.
        return { seats, steps: planLeaving(install, how, seats), warnings: [], yes: how === 'land' || flags.yes };
      });
      await awaitLeaving(install, how, seats);
      const next = seats.some(({ onNomad }) => onNomad)
        ? `The worker stays stopped until you run \`deploy-ci workers resume ${flags.worker}\`.`
        : "A service manager on the worker's own machine may start the worker again.";
      return { text: `${done} ${seats.map(labelOf).join(', ')}. ${next}`, json: planJson(plan) };
    },
  });
