import type { Deployment } from '../../deploy/deployment.js';
import { codeOf, DeployError } from '../../support/errors.js';
import type { Progress } from './progress.js';

export interface RotateOptions {
  /** How many of a pool's workers are replaced at once. */
  readonly parallel: number;
  /** Leave a changed password's sessions alone, for which the database need not be reached. */
  readonly keepSessions: boolean;
  /** Workers that Nomad does not run already trust the new host key. */
  readonly externalWorkersReady: boolean;
}

export interface Run extends Deployment, RotateOptions {
  readonly state: Progress;
}

/** Safe to repeat. Wherever it is cut off, what Vault holds must be fit for any task that starts then. */
export interface RotationStep {
  /** Unique in its rotation. It is stored, so it must stay the same between releases. */
  readonly name: string;
  perform(): Promise<void>;
  /** Remembered values that no later step needs. */
  readonly forget?: readonly string[];
}

export interface RotationPlan {
  /** What users will notice. */
  readonly notices: readonly string[];
  readonly steps: readonly RotationStep[];
  /** Refuses what would fail half-way. It runs before the first step only, and changes nothing. */
  check(): Promise<void>;
}

export type Rotation = (run: Run) => Promise<RotationPlan>;

/** The code of an error from a step that has put everything back, which leaves nothing to resume. */
export const UNDONE = 'rotation-undone';

export const unproven = (fault: string) => new DeployError('rotation-unproven', fault);

export function remainingSteps({ steps }: RotationPlan, { step }: Progress): readonly RotationStep[] {
  const index = step ? steps.findIndex(({ name }) => name === step) : 0;
  if (index >= 0) return steps.slice(index);
  throw new DeployError('rotation-unreadable', `the rotation stopped at a step that is unknown here: ${step}`, {
    hint: 'Finish it with the deploy-ci release and the config that began it.',
  });
}

function resumable(error: unknown, kind: string): unknown {
  if (!(error instanceof DeployError) || error.code === 'rotation-taken-over') return error;
  // The shared waits advise `apply`, which would not go on with this.
  const own = error.hint?.includes('deploy-ci apply') ? undefined : error.hint;
  const hint = [own, `The progress is stored. Run \`deploy-ci rotate ${kind}\` again to go on.`];
  return new DeployError(error.code, error.message, { hint: hint.filter(Boolean).join('\n') });
}

export async function performRotation(kind: string, plan: RotationPlan, { state, progress }: Run): Promise<void> {
  let forget: RotationStep['forget'];
  for (const step of remainingSteps(plan, state)) {
    await state.advance(step.name, forget);
    progress(`step ${plan.steps.indexOf(step) + 1} of ${plan.steps.length}: ${step.name}`);
    await step.perform().catch(async (error) => {
      if (codeOf(error) !== UNDONE) throw resumable(error, kind);
      await state.erase();
      throw error;
    });
    forget = step.forget;
  }
  await state.erase();
}
