import type { Collection } from '../../pipeline/yaml/source.js';
import type { Scalar, Value } from '../../pipeline/yaml/value.js';
import { Mistake, type Subject } from './diagnostics.js';
import { type Anchor, findAnchor, type ListOperator, parseListOperator } from './list-operators.js';
import type { Run, Step } from './run.js';
import { collectionsIn, isCollection, kindOf, scalarText } from './tree.js';

const STEP_LISTS: readonly Step[] = ['plan', 'do', 'steps', 'in_parallel', 'aggregate'];
const BY_INDEX =
  'these steps are merged by index into the earlier ones; start the list with (( append )) or (( replace )), or with (( inline )) if that is meant';

/** What merging a list needs for its items. */
export interface ValueMerger {
  /** The way from the top to the value being merged. */
  readonly trail: readonly Step[];
  /** Some list operator was copied and not applied. The next merge of a list around it applies it. */
  readonly hasUnapplied: boolean;
  /** Merges what stands under `key` in `source` over `old`, which stands at `step`. */
  merge(step: Step, old: Value, source: Collection, key: Scalar): Value;
  /** Takes a value as it is, list operators included. */
  copy(value: Value): Value;
  subject(source: Collection, key: Scalar): Subject;
}

/** The incoming items that one operator governs. */
interface Items {
  readonly source: Value[];
  readonly start: number;
  readonly values: readonly Value[];
}

type Positions = Map<Scalar, number>;

/** The name under `field`, if the item can be merged by it. */
function nameUnder(item: Value, field: string): Scalar | undefined {
  const name = item instanceof Map ? item.get(field) : undefined;
  return isCollection(name) ? undefined : name;
}

function unnamed(values: readonly Value[], field: string, side: string): Mistake {
  const at = values.findIndex((item) => nameUnder(item, field) === undefined);
  const item = values[at] ?? null;
  const fault = item instanceof Map ? `has no scalar ${field}` : `is ${kindOf(item)}, not a map`;
  return new Mistake(`cannot merge by ${field}: item ${at} of the ${side} list ${fault}`);
}

const holdsOperator = (value: Value): boolean =>
  [...collectionsIn(value)].some((inner) => Array.isArray(inner) && inner.some(parseListOperator));

export class ListMerger {
  private readonly run: Run;
  private readonly values: ValueMerger;
  private readonly appendByDefault: boolean;
  /** Kept from one document to the next, so that adding to a long list does not read it again. */
  private readonly positions = new Map<Value[], { field: string; byName: Positions }>();

  constructor(run: Run, values: ValueMerger, appendByDefault: boolean) {
    this.run = run;
    this.values = values;
    this.appendByDefault = appendByDefault;
  }

  merge(list: Value[], incoming: Value[]): Value[] {
    const isPlain = list.length > 0 && !list.some((item) => item instanceof Map);
    let operator: ListOperator | undefined;
    let start = 0;
    for (let end = 0; end <= incoming.length; end++) {
      const next = parseListOperator(incoming[end] ?? null);
      if (!next && end < incoming.length) continue;
      const items = { source: incoming, start, values: incoming.slice(start, end) };
      try {
        if (operator) this.apply(operator, list, items, isPlain);
        else this.mergeByDefault(list, items);
      } catch (error) {
        if (!(error instanceof Mistake)) throw error;
        this.run.diagnostics.fail(this.values.subject(incoming, start - 1), error);
        break;
      }
      operator = next;
      start = end + 1;
    }
    return list;
  }

  /** To be called when something else has changed the tree. */
  forget(): void {
    this.positions.clear();
  }

  private mergeByDefault(list: Value[], items: Items): void {
    const field = this.run.mergeKey;
    const isTrivial = (list.length === 0 || items.values.length === 0) && !this.appendByDefault;
    const isNamed = !isTrivial && items.values.every((item) => nameUnder(item, field) !== undefined);
    const byName = isNamed ? this.positionsIn(list, field) : undefined;
    if (byName) {
      this.mergeByName(list, items, field, byName);
    } else if (this.appendByDefault) {
      this.insert(list, list.length, items);
    } else {
      const areSteps = items.values[0] instanceof Map && list[0] instanceof Map;
      if (areSteps && STEP_LISTS.includes(this.values.trail.at(-1) ?? null)) this.warn(items, 0, BY_INDEX);
      this.mergeByIndex(list, items);
    }
  }

  private apply(operator: ListOperator, list: Value[], items: Items, isPlain: boolean): void {
    if (operator.name === 'inline') {
      this.mergeByIndex(list, items);
    } else if (operator.name === 'merge') {
      const field = operator.field ?? this.run.mergeKey;
      if (items.values.some((item) => nameUnder(item, field) === undefined)) throw unnamed(items.values, field, 'new');
      const byName = this.positionsIn(list, field);
      if (!byName) throw unnamed(list, field, 'earlier');
      this.mergeByName(list, items, field, byName);
    } else if (operator.name === 'insert') {
      const field = 'field' in operator.anchor ? (operator.anchor.field ?? this.run.mergeKey) : undefined;
      const at = findAnchor(list, operator.anchor, field) + Number(operator.after);
      if (at > list.length) throw new Mistake(`cannot insert at index ${at} of a list of ${list.length}`);
      if (field !== undefined) this.checkNewNames(list, items, field);
      this.insert(list, at, items);
    } else if (operator.name === 'delete') {
      this.delete(list, operator.anchor, items, isPlain);
    } else {
      if (operator.name === 'replace') list.length = 0;
      this.insert(list, operator.name === 'append' ? list.length : 0, items);
    }
  }

  private mergeByIndex(list: Value[], { source, start, values }: Items): void {
    if (values.length > 0) this.positions.delete(list);
    this.applyLeftOperators(list, (at) => at < values.length);
    for (let at = 0; at < values.length; at++) list[at] = this.values.merge(at, list[at] ?? null, source, start + at);
  }

  private mergeByName(list: Value[], items: Items, field: string, byName: Positions): void {
    const known = list.length;
    const updates = new Map<number, number>();
    items.values.forEach((item, offset) => {
      const name = nameUnder(item, field) ?? null;
      const at = byName.get(name);
      if (at === undefined || at >= known) {
        if (at === undefined) byName.set(name, list.length);
        list.push(this.values.merge({ field, name }, null, items.source, items.start + offset));
        return;
      }
      if (updates.has(at)) {
        this.warn(items, offset, `${field} ${scalarText(name)} is repeated; only this last item is merged`);
      }
      updates.set(at, offset);
    });
    this.applyLeftOperators(list, (at) => at >= known || updates.has(at));
    for (const [at, offset] of updates) {
      const old = list[at] ?? null;
      list[at] = this.values.merge(
        { field, name: nameUnder(old, field) ?? null },
        old,
        items.source,
        items.start + offset,
      );
    }
  }

  private applyLeftOperators(list: Value[], isMergedNow: (at: number) => boolean): void {
    if (!this.values.hasUnapplied) return;
    list.forEach((item, at) => {
      if (!isMergedNow(at) && holdsOperator(item)) list[at] = this.values.merge(at, null, list, at);
    });
  }

  private insert(list: Value[], at: number, items: Items): void {
    this.positions.delete(list);
    const after = list.splice(at);
    for (const item of items.values) list.push(this.values.copy(item));
    for (const item of after) list.push(item);
  }

  private checkNewNames(list: readonly Value[], items: Items, field: string): void {
    items.values.forEach((item, offset) => {
      const name = nameUnder(item, field);
      if (name === undefined) return;
      const at = list.findIndex((other) => nameUnder(other, field) === name);
      const clash = `the list already has an item with ${field} ${scalarText(name)}`;
      if (at > 0) throw new Mistake(`cannot insert: ${clash}`);
      // Spruce lets a clash with the first item pass, and projects may rely on it.
      if (at === 0) this.warn(items, offset, clash);
    });
  }

  private delete(list: Value[], anchor: Anchor, items: Items, isPlain: boolean): void {
    const byValue = 'field' in anchor;
    if (byValue && isPlain && anchor.field !== undefined) {
      this.warn(items, -1, `this delete is ignored: the items are not maps, so none has the field ${anchor.field}`);
      return;
    }
    if (items.values.length > 0) {
      const advice = 'put (( append )), (( prepend )) or (( insert … )) before them';
      if (byValue) throw new Mistake(`items cannot follow a delete; ${advice}`);
      this.warn(items, 0, `the items after a delete are ignored; ${advice}`);
    }
    const at = findAnchor(list, anchor, byValue && !isPlain ? (anchor.field ?? this.run.mergeKey) : undefined);
    if (at < 0 || at >= list.length) throw new Mistake(`cannot delete index ${at} of a list of ${list.length}`);
    this.positions.delete(list);
    list.splice(at, 1);
  }

  /** Where each name first stands; nothing if an item has none. */
  private positionsIn(list: Value[], field: string): Positions | undefined {
    const kept = this.positions.get(list);
    if (kept?.field === field) return kept.byName;
    const byName: Positions = new Map();
    for (const [at, item] of list.entries()) {
      const name = nameUnder(item, field);
      if (name === undefined) return undefined;
      if (!byName.has(name)) byName.set(name, at);
    }
    this.positions.set(list, { field, byName });
    return byName;
  }

  private warn(items: Items, offset: number, message: string): void {
    this.run.diagnostics.warn(this.values.subject(items.source, items.start + offset), message);
  }
}
