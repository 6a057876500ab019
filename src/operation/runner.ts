import type { Install } from '../install/install.js';
import { asDeployError } from '../support/errors.js';
import type { Change } from './change.js';
import type { Unfinished } from './unfinished.js';

/** Looks at how things stand and does what is missing, so that it is safe after a kill at any point. */
export interface Stage {
  readonly title: string;
  run(): Promise<unknown>;
}

/** A restore, an upgrade, a rollback or a rotation that has passed its checks and has changed nothing yet. */
export interface Operation {
  /** What will happen, for the user to agree to. */
  readonly summary: readonly string[];
  readonly warnings: readonly string[];
  /** What it applies of the config on its way, as `plan` would show it. */
  readonly changes?: readonly Change[];
  /** How other commands name it until it ends. */
  readonly unfinished?: Unfinished;
  readonly stages: readonly Stage[];
  /** For an operation that stores which stage it is at. The others run every stage again. */
  readonly cursor?: Cursor;
  /** What to do once a stage has failed, if that is more than the error says. */
  wayOn(): string | undefined;
}

export interface Cursor {
  /** The index of the first stage that is not known to be done. */
  readonly start: number;
  /** Past the last stage, the operation is finished. */
  moveTo(index: number): Promise<void>;
}

export const stage = (title: string, run: Stage['run']): Stage => ({ title, run });

export async function runOperation(operation: Operation, { progress, guard }: Install): Promise<void> {
  const { stages, cursor } = operation;
  try {
    for (const [index, { title, run }] of [...stages.entries()].slice(cursor?.start)) {
      await guard.check();
      await cursor?.moveTo(index);
      progress(`${cursor ? `step ${index + 1} of ${stages.length}:` : `[${index + 1}/${stages.length}]`} ${title}`);
      await run();
    }
    await cursor?.moveTo(stages.length);
  } catch (error) {
    const wayOn = operation.wayOn();
    if (!wayOn) throw error;
    throw asDeployError(error).withNext(wayOn);
  }
}
