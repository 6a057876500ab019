import type { Install } from '../install/install.js';
import type { Cursor, Operation, Stage } from '../operation/runner.js';
import { stage } from '../operation/runner.js';
import { unfinishedRotation } from '../operation/unfinished.js';
import { codeOf, DeployError } from '../support/errors.js';
import { timeAgo } from '../support/time-ago.js';
import type { Progress } from './progress.js';

export interface RotateOptions {
  /** How many of a pool's workers are replaced at once, in place of its `max_unavailable`. */
  readonly parallel: number | undefined;
  /** Keep the sessions of a user whose password changes. The database then need not be reachable. */
  readonly keepSessions: boolean;
  /** Workers that Nomad does not run already trust the new host key. */
  readonly externalWorkersReady: boolean;
}

/**
 * Wherever a stage is interrupted, the secrets in Vault must work for any task that starts then. Its title is stored,
 * so it must be unique in its rotation and stay the same between releases.
 */
export interface RotationStage extends Stage {
  /** Remembered values that no later stage needs. */
  readonly forget?: readonly string[];
}

export interface RotationPlan {
  /** What users will notice. */
  readonly notices: readonly string[];
  readonly stages: readonly RotationStage[];
  /** Refuses what would fail half-way. It runs before the first step only, and changes nothing. */
  check(): Promise<void>;
}

export type Rotation = (install: Install, state: Progress, options: RotateOptions) => Promise<RotationPlan>;

/** The code of an error from a step that has put everything back, which leaves nothing to resume. */
export const UNDONE = 'rotation-undone';

export const unproven = (fault: string) => new DeployError('rotation-unproven', fault);

export function rotationOperation({ notices, stages }: RotationPlan, state: Progress): Operation & { cursor: Cursor } {
  const { kind, step, started } = state;
  const start = step ? stages.findIndex(({ title }) => title === step) : 0;
  if (start < 0) {
    throw new DeployError('rotation-unreadable', `the rotation stopped at an unknown step: ${step}`, {
      hint: 'Finish the rotation with the deploy-ci release and the config that started it.',
    });
  }
  const undoable = ({ title, run }: Stage) =>
    stage(title, () =>
      run().catch(async (error) => {
        if (codeOf(error) === UNDONE) await state.erase();
        throw error;
      }),
    );
  const moveTo = (index: number) => {
    const next = stages[index];
    return next ? state.advance(next.title, index > start ? stages[index - 1]?.forget : []) : state.erase();
  };
  return {
    summary: [
      step ? `Continuing the rotation of ${kind} that started ${timeAgo(started)}.` : `Rotating ${kind}.`,
      ...notices.map((notice) => `  - ${notice}`),
    ],
    warnings: [],
    unfinished: unfinishedRotation(state),
    stages: stages.map(undoable),
    cursor: { start, moveTo },
    wayOn: () =>
      state.step ? `The progress is stored. Run \`deploy-ci rotate ${kind}\` again to continue.` : undefined,
  };
}
