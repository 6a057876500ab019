import { DeployError, messageOf } from '../support/errors.js';

/** Looks at how things stand and does what is missing, so that it is safe after a kill at any point. */
export interface Stage {
  readonly title: string;
  run(): Promise<unknown>;
}

/** A restore, an upgrade or a rollback that has passed its checks and has changed nothing yet. */
export interface Procedure {
  /** What will happen, for the user to agree to. */
  readonly summary: readonly string[];
  readonly warnings: readonly string[];
  readonly stages: readonly Stage[];
  /** What to do once a stage has failed, if that is more than the error says. */
  wayOn(): string | undefined;
  /** Lets go of the lock. */
  close(): Promise<void>;
}

export const stage = (title: string, run: Stage['run']): Stage => ({ title, run });

export async function runProcedure(procedure: Procedure, progress: (line: string) => void): Promise<void> {
  const { stages } = procedure;
  try {
    for (const [index, { title, run }] of stages.entries()) {
      progress(`[${index + 1}/${stages.length}] ${title}`);
      await run();
    }
  } catch (error) {
    const wayOn = procedure.wayOn();
    if (!wayOn) throw error;
    // The hints of shared code point to `apply`, which is not the way on from here.
    const own = error instanceof DeployError && !error.hint?.includes('deploy-ci apply') ? error.hint : undefined;
    const code = error instanceof DeployError ? error.code : 'unexpected';
    throw new DeployError(code, messageOf(error), { hint: own ? `${own}\n${wayOn}` : wayOn });
  } finally {
    await procedure.close();
  }
}
