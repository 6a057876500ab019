import type { Collection } from '../../pipeline/yaml/source.js';
import type { Scalar, Value, ValueMap } from '../../pipeline/yaml/value.js';
import { DeployError } from '../../support/errors.js';
import { MIB } from '../../support/text-file.js';
import { Mistake } from './diagnostics.js';
import { isCollection, scalarText } from './tree.js';

export const MAX_DEPTH = 500;
export const MAX_VALUES = 2_000_000;
export const MAX_TEXT = 64 * MIB;

export const limitError = (message: string): DeployError => new DeployError('render-limit', message);

export const tooDeep = (): DeployError => limitError(`nested deeper than the limit of ${MAX_DEPTH} levels`);

const tooMany = (): DeployError => limitError(`the merge produces more than the limit of ${MAX_VALUES} values`);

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
    if (this.characters < 0) throw limitError(`operators produce more than the limit of ${MAX_TEXT / MIB} MiB of text`);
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

interface Extent {
  values: number;
  depth: number;
}

/** Nothing needs to be remembered while no map or list stands in two places. */
export function measureUnshared(root: ValueMap): Measures {
  let values = 0;
  let depth = -1;
  let hasFloats = false;
  const visit = (item: Value): void => {
    values++;
    if (typeof item === 'number') hasFloats = true;
    if (!isCollection(item)) return;
    if (++depth > MAX_DEPTH) throw tooDeep();
    item.forEach(visit);
    depth--;
  };
  visit(root);
  if (values > MAX_VALUES) throw tooMany();
  return { values, shared: new Set(), hasFloats };
}

/** Refuses a tree that `grab` has made endless or too large, without writing it out. */
export function measureTree(root: Value): Measures {
  /** Undefined while it is being measured. */
  const extents = new Map<Collection, Extent | undefined>();
  const shared = new Set<Collection>();
  const trail: Scalar[] = [];
  let hasFloats = false;
  const extentOf = (container: Collection): Extent => {
    if (extents.has(container)) {
      const known = extents.get(container);
      if (!known) throw new EndlessTree(trail.map(scalarText));
      shared.add(container);
      return known;
    }
    if (trail.length > MAX_DEPTH) throw tooDeep();
    extents.set(container, undefined);
    const extent = { values: 1, depth: 0 };
    container.forEach((item: Value, key: Scalar) => {
      hasFloats ||= typeof item === 'number';
      if (!isCollection(item)) {
        extent.values++;
        return;
      }
      trail.push(key);
      const { values, depth } = extentOf(item);
      trail.pop();
      extent.values += values;
      extent.depth = Math.max(extent.depth, depth + 1);
    });
    if (extent.values > MAX_VALUES) throw tooMany();
    if (extent.depth > MAX_DEPTH) throw tooDeep();
    extents.set(container, extent);
    return extent;
  };
  const values = isCollection(root) ? extentOf(root).values : 1;
  return { values, shared, hasFloats };
}
