import type { Workspace } from '../workspace.js';
import type { Place } from './files.js';
import type { Lister } from './inputs.js';

/** What the stages of one plan share. */
export interface Flight extends Lister {
  readonly workspace: Workspace;
  readonly curlyBraces: boolean;
  /** Writes the result of a merge or a squash. Without a target, only a dry run shows it. */
  deliver(target: Place | undefined, text: string, inputs: readonly Place[], valuesMade?: number): void;
}

/** A part of the plan that has been read and checked, and can now be carried out. */
export type Stage = () => void | Promise<void>;
