import type { Scalar, Value } from '../../pipeline/yaml/value.js';
import { DeployError } from '../../support/errors.js';
import { MIB } from '../../support/text-file.js';
import { Mistake } from './diagnostics.js';
import { type Collection, isCollection, scalarText } from './tree.js';

export const MAX_DEPTH = 500;
export const MAX_VALUES = 2_000_000;
export const MAX_TEXT = 64 * MIB;

export const limitError = (message: string): DeployError => new DeployError('render-limit', message);

export const tooDeep = (): DeployError => limitError(`nested deeper than the limit of ${MAX_DEPTH} levels`);

const tooMany = (): DeployError => limitError(`the merge makes more than the limit of ${MAX_VALUES} values`);

/** What one merge may still make. It is charged before the work, so that a runaway stops early. */
export class Budget {
  private values = MAX_VALUES;
  private characters = MAX_TEXT;

  get valuesSpent(): number {
    return MAX_VALUES - this.values;
  }

  spendValues(count: number): void {
    this.values -= count;
    if (this.values < 0) throw tooMany();
  }

  spendText(length: number): void {
    this.characters -= length;
    if (this.characters < 0) throw limitError(`operators make more than the limit of ${MAX_TEXT / MIB} MiB of text`);
  }
}

export class EndlessTree extends Mistake {
  readonly path: readonly string[];

  constructor(path: readonly string[]) {
    super(`${path.join('.')} grabs a value that contains it, without end`);
    this.path = path;
  }
}

export interface Measures {
  /** As written out, so a shared map counts once for each place. */
  readonly values: number;
  /** The maps and lists that stand in more than one place. */
  readonly shared: ReadonlySet<Collection>;
  readonly hasFloats: boolean;
}

/** Refuses a tree that `grab` has made endless or too large, without writing it out. */
export function measureTree(root: Value): Measures {
  const sizes = new Map<Collection, number>();
  const shared = new Set<Collection>();
  const trail: Scalar[] = [];
  let hasFloats = false;
  const sizeOf = (container: Collection): number => {
    const known = sizes.get(container);
    if (known === 0) throw new EndlessTree(trail.map(scalarText));
    if (known !== undefined) {
      shared.add(container);
      return known;
    }
    if (trail.length > MAX_DEPTH) throw tooDeep();
    sizes.set(container, 0);
    let size = 1;
    container.forEach((item: Value, key: Scalar) => {
      hasFloats ||= typeof item === 'number';
      size++;
      if (!isCollection(item)) return;
      trail.push(key);
      size += sizeOf(item) - 1;
      trail.pop();
    });
    if (size > MAX_VALUES) throw tooMany();
    sizes.set(container, size);
    return size;
  };
  const values = isCollection(root) ? sizeOf(root) : 1;
  return { values, shared, hasFloats };
}
