import type { Collection } from '../../pipeline/yaml/source.js';
import type { Value, ValueMap } from '../../pipeline/yaml/value.js';
import type { Subject } from './diagnostics.js';
import { Finder, isIndex, type Path } from './path.js';
import { type Mark, type Run, stepText } from './run.js';
import { collectionsIn, isCollection, type Slot, setIn, valueIn } from './tree.js';

/** Holds the place of a pruned item, so that the indexes of the other marks in its list stay true. */
const GAP: Value = new Map();

const KEPT_BY_SPRUCE = 'this is pruned, where Spruce kept it';

/** The slots that lead to a mark; nothing if it is no longer there. */
export function traceMark(root: Value, { steps }: Mark): Slot[] | undefined {
  const slots: Slot[] = [];
  let container = root;
  for (const step of steps) {
    if (!isCollection(container)) return undefined;
    const key = keyFor(container, step);
    if (key === undefined) return undefined;
    slots.push({ container, key });
    container = valueIn(container, key);
  }
  return slots;
}

function keyFor(container: Collection, step: Mark['steps'][number]): Slot['key'] | undefined {
  if (typeof step === 'object' && step !== null) {
    const at = Array.isArray(container)
      ? container.findIndex((item) => item instanceof Map && item.get(step.field) === step.name)
      : -1;
    return at < 0 ? undefined : at;
  }
  if (container instanceof Map && container.has(step)) return step;
  return new Finder().keyIn(container, stepText(step));
}

/** Spruce reaches only a key that is text, and an item given by index in a list that a map holds. */
function sprucePrunes(path: Path, slots: readonly Slot[]): boolean {
  const last = slots[path.length - 1];
  if (!last || last.container instanceof Map) return typeof last?.key === 'string';
  return isIndex(path.at(-1) ?? '') && slots.at(-2)?.container instanceof Map;
}

/** Removes values, and leaves alone the other places that `grab` put them in. */
export class Pruner {
  private readonly run: Run;
  private readonly root: ValueMap;
  private readonly shared: Set<Collection>;
  private readonly finder = new Finder();
  private readonly listsWithGaps = new Set<Value[]>();
  /** The maps and lists that Spruce would have changed, and that were copied first. */
  private readonly spared = new Map<Collection, Subject>();

  constructor(run: Run, root: ValueMap, shared: ReadonlySet<Collection>) {
    this.run = run;
    this.root = root;
    this.shared = new Set(shared);
  }

  pruneMarked(): void {
    const { pruneSlots, pruneMarks, diagnostics } = this.run;
    // Such a key never had a value, so it goes from every copy.
    for (const slot of pruneSlots) this.remove(slot, slot.subject);
    for (const mark of pruneMarks) {
      const slots = traceMark(this.root, mark);
      if (!slots) continue;
      const spelling = mark.steps.map(stepText).join('.').split('.');
      if (!sprucePrunes(spelling, this.finder.trace(this.root, spelling)))
        diagnostics.warn(mark.subject, KEPT_BY_SPRUCE);
      this.removeAlong(slots, mark.subject);
    }
    this.closeGaps();
  }

  /** In turn, so an index counts the items that earlier paths have left. */
  prunePath(path: Path): void {
    const slots = this.finder.trace(this.root, path);
    const last = slots[path.length - 1];
    if (!last) return;
    const subject = () => ({ path });
    if (!sprucePrunes(path, slots)) {
      this.run.diagnostics.warn(subject, KEPT_BY_SPRUCE);
    }
    this.removeAlong(slots, subject);
    this.closeGaps();
  }

  warnOfSpared(result: Value): void {
    if (this.spared.size === 0) return;
    const kept = collectionsIn(result);
    for (const [container, subject] of this.spared) {
      if (!kept.has(container)) continue;
      this.run.diagnostics.warn(subject, 'this is pruned here only; Spruce also pruned it wherever grab shared it');
    }
  }

  private removeAlong(slots: readonly Slot[], subject: Subject): void {
    let owner: Slot | undefined;
    for (const { container, key } of slots) {
      const own = owner && this.shared.has(container) ? this.unshare(container, owner) : container;
      if (own !== container && owner && slots.at(-1)?.container === container) this.spared.set(container, subject);
      owner = { container: own, key };
    }
    if (owner) this.remove(owner, subject);
  }

  private unshare(container: Collection, owner: Slot): Collection {
    const copy = container instanceof Map ? new Map(container) : [...container];
    this.run.budget.spendValues(copy instanceof Map ? copy.size : copy.length);
    for (const item of copy.values()) if (isCollection(item)) this.shared.add(item);
    if (Array.isArray(copy) && copy.includes(GAP)) this.listsWithGaps.add(copy);
    setIn(owner.container, owner.key, copy);
    return copy;
  }

  private remove({ container, key }: Slot, subject: Subject): void {
    if (container instanceof Map) {
      container.delete(key);
      return;
    }
    if (this.listsWithGaps.has(container) && valueIn(container, key) !== GAP) {
      this.run.diagnostics.warn(subject, 'this item is pruned, where Spruce lost count after the first in the list');
    }
    setIn(container, key, GAP);
    this.listsWithGaps.add(container);
  }

  private closeGaps(): void {
    if (this.listsWithGaps.size > 0) this.finder.forget();
    for (const list of this.listsWithGaps) {
      for (const item of list.splice(0)) if (item !== GAP) list.push(item);
    }
    this.listsWithGaps.clear();
  }
}
