import type { Scalar } from '../../pipeline/yaml/value.js';
import type { Workspace } from '../workspace.js';
import type { Diagnostics, Subject } from './diagnostics.js';
import type { Budget } from './limits.js';
import { type Slot, scalarText } from './tree.js';

/** A key, an index, or the item of a list whose `field` has this name. */
export type Step = Scalar | { readonly field: string; readonly name: Scalar };

export const stepText = (step: Step): string => scalarText(typeof step === 'object' && step ? step.name : step);

/** A `(( prune ))` or `(( sort ))` that met another value while merging, and acts at the end. */
export interface Mark {
  readonly steps: readonly Step[];
  readonly subject: Subject;
  readonly sortKey?: string | undefined;
}

/** What the stages of one merge share. */
export interface Run {
  readonly workspace: Workspace;
  readonly diagnostics: Diagnostics;
  readonly budget: Budget;
  /** The field by which lists merge. */
  readonly mergeKey: string;
  readonly pruneMarks: Mark[];
  readonly sortMarks: Mark[];
  /** Where a `(( prune ))` was evaluated. */
  readonly pruneSlots: (Slot & { readonly subject: Subject })[];
  /** The floats that `calc` made. */
  readonly computedFloats: Map<number, Subject>;
}
