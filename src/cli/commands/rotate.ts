import type { KvStore } from '../../clients/kv.js';
import { exclusively } from '../../operation/exclusive.js';
import { type Kind, ROTATIONS } from '../../rotate/kinds.js';
import { Progress, rotationInProgress } from '../../rotate/progress.js';
import { rotationOperation } from '../../rotate/rotation.js';
import { DeployError } from '../../support/errors.js';
import { timeAgo } from '../../support/time-ago.js';
import { configFlag, defineCommand, jsonFlag, type Outcome, yesFlag } from '../command.js';
import { timeoutFlag, wholeNumber } from '../flags.js';
import { installAt } from '../open-install.js';
import { carryThrough } from '../procedure-output.js';

const KINDS = Object.keys(ROTATIONS) as Kind[];

async function showStatus(store: KvStore): Promise<Outcome> {
  const status = await rotationInProgress(store);
  return {
    text: status
      ? `The rotation of ${status.kind} started ${timeAgo(status.started)} and is at this step: ${status.step}\n` +
        `If the rotation is not running any more, continue it with \`deploy-ci rotate ${status.kind}\`.`
      : `No rotation is in progress. To start a rotation, name one of: ${KINDS.join(', ')}.`,
    json: { in_progress: status ?? null },
  };
}

export default defineCommand({
  flags: (parser) =>
    parser
      .positional('kind', {
        choices: KINDS,
        describe: 'What to replace. Without a kind, the command shows an unfinished rotation',
      })
      .options({
        ...configFlag,
        ...yesFlag,
        parallel: {
          type: 'number',
          requiresArg: true,
          coerce: wholeNumber('parallel'),
          describe: "How many of a pool's workers to replace at once. Default: the pool's max_unavailable",
        },
        'keep-sessions': {
          type: 'boolean',
          default: false,
          describe: 'With admin-password or automation-password, do not sign anyone out',
        },
        'external-workers-ready': {
          type: 'boolean',
          default: false,
          describe: 'With host-key, confirm that the enrolled workers trust the new key',
        },
        ...timeoutFlag,
        ...jsonFlag,
      })
      .example('$0 rotate worker-keys', 'Give each node a new key, and let running builds finish')
      .example('$0 rotate', 'Show whether a rotation was left unfinished'),

  async run({ kind, config, yes, timeout, parallel, keepSessions, externalWorkersReady }, context) {
    if (parallel === 0) throw new DeployError('usage', '--parallel takes 1 or more');
    if (keepSessions && kind !== 'admin-password' && kind !== 'automation-password')
      throw new DeployError('usage', '--keep-sessions applies only to admin-password and automation-password');
    const install = installAt(config, context, timeout);
    if (!kind) return showStatus(install.store);

    return exclusively(
      install,
      { command: `rotate ${kind}`, refusedDuring: ['restore', 'upgrade'] },
      async (tenure) => {
        const state = await Progress.open(install.store, kind);
        const resumed = state.step !== '';
        // Until the pause, nobody can have given the new key to anyone.
        const options = { parallel, keepSessions, externalWorkersReady: externalWorkersReady && resumed };
        const plan = await ROTATIONS[kind](install, state, options);
        const rotation = rotationOperation(plan, state);
        const steps = plan.stages.slice(rotation.cursor.start).map(({ title }) => title);
        if (steps.length === 0)
          return { text: 'There is nothing to rotate.', json: { kind, resumed, steps, notices: [] } };
        if (!resumed) await plan.check();
        await carryThrough(install, tenure, rotation, yes, context);
        return { text: `Rotated ${kind}.`, json: { kind, resumed, steps, notices: plan.notices } };
      },
    );
  },
});
