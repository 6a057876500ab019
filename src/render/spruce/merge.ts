import type { Collection } from '../../pipeline/yaml/source.js';
import type { Scalar, Value, ValueMap } from '../../pipeline/yaml/value.js';
import { Mistake, type Subject } from './diagnostics.js';
import type { Location } from './documents.js';
import { MAX_DEPTH, tooDeep } from './limits.js';
import { parseListOperator } from './list-operators.js';
import { ListMerger, type ValueMerger } from './merge-lists.js';
import { type Run, type Step, stepText } from './run.js';
import { isCollection, valueIn } from './tree.js';

const PRUNE = /^\(\(\s*prune\s*\)\)$/;
const SORT = /^\(\(\s*sort(?:\s+by\s+(\S+))?\s*\)\)$/;
const STRAY_MERGE = /^\(\((?:\s+merge[\s)]|merge\s)/;

export const leftToConcourse = (text: string): string =>
  `${text} is left to Concourse as a variable, where Spruce ran it; for the operator, write (( ${text.slice(2, -2)} ))`;

export interface MergeOptions {
  /** Lists that cannot merge by name are joined, not merged by index. */
  readonly appendByDefault: boolean;
  /** Where the merged values stand. Without it, `(( prune ))` and `(( sort ))` mark nothing. */
  readonly at?: () => readonly Step[];
  /** Hears which map or list has taken the place of each incoming one. */
  readonly onMove?: (from: Collection, to: Collection) => void;
}

/** Merges into its own tree, in place. Incoming values are copied and left as they were. */
export class Merger implements ValueMerger {
  /** Where a part of the incoming value was written. */
  locate: (container: Collection, key: Scalar) => Location | undefined = () => undefined;
  readonly trail: Step[] = [];
  hasUnapplied = false;
  private readonly run: Run;
  private readonly options: MergeOptions;
  readonly lists: ListMerger;

  constructor(run: Run, options: MergeOptions) {
    this.run = run;
    this.options = options;
    this.lists = new ListMerger(run, this, options.appendByDefault);
  }

  mergeMaps(target: ValueMap, incoming: ValueMap): ValueMap {
    this.enter(incoming, this.trail.length);
    incoming.forEach((value, key) => {
      if (typeof value === 'string' && value.startsWith('((') && STRAY_MERGE.test(value)) {
        const mistake = new Mistake('(( merge )) works only as an item of a list; maps merge by themselves');
        this.run.diagnostics.fail(this.subject(incoming, key, key), mistake);
      }
      const old = target.get(key) ?? null;
      target.set(key, old === null && !isCollection(value) ? value : this.merge(key, old, incoming, key));
    });
    this.options.onMove?.(incoming, target);
    return target;
  }

  merge(step: Step, old: Value, source: Collection, key: Scalar): Value {
    const value = valueIn(source, key);
    if (old !== null && !this.mark(old, false, step, source, key)) {
      // The earlier value stays, to be read until the end.
      if (this.mark(value, isCollection(old), step, source, key)) return old;
    }
    if (!isCollection(value)) return value;
    this.trail.push(step);
    let merged: Value;
    if (value instanceof Map && (old === null || old instanceof Map)) {
      merged = this.mergeMaps(old ?? new Map(), value);
    } else if (Array.isArray(value) && (old === null || Array.isArray(old))) {
      this.enter(value, this.trail.length);
      merged = this.lists.merge(old ?? [], value);
      this.options.onMove?.(value, merged);
    } else {
      merged = this.copy(value);
    }
    this.trail.pop();
    return merged;
  }

  copy(value: Value, depth = this.trail.length): Value {
    if (!isCollection(value)) return value;
    this.enter(value, depth);
    let copy: Collection;
    if (value instanceof Map) {
      copy = new Map();
      for (const [key, item] of value) copy.set(key, this.copy(item, depth + 1));
    } else {
      this.hasUnapplied ||= value.some(parseListOperator);
      copy = value.map((item) => this.copy(item, depth + 1));
    }
    this.options.onMove?.(value, copy);
    return copy;
  }

  subject(source: Collection, key: Scalar, ...below: Step[]): Subject {
    const steps = [...this.trail, ...below];
    const { locate } = this;
    return () => ({ location: locate(source, key), path: [...(this.options.at?.() ?? []), ...steps].map(stepText) });
  }

  private enter(incoming: Collection, depth: number): void {
    if (depth > MAX_DEPTH) throw tooDeep();
    this.run.budget.spendValues(incoming instanceof Map ? incoming.size : incoming.length);
  }

  /** Whether `text` is a `(( prune ))` or `(( sort ))`, which is then noted for the end. */
  private mark(text: Value, overCollection: boolean, step: Step, source: Collection, key: Scalar): boolean {
    if (typeof text !== 'string' || !text.startsWith('((')) return false;
    const sort = SORT.exec(text);
    if (!sort && !PRUNE.test(text)) return false;
    const subject = this.subject(source, key, step);
    if (!overCollection && !/\s/.test(text)) {
      this.run.diagnostics.warn(subject, leftToConcourse(text));
      return false;
    }
    const at = this.options.at?.();
    const marks = sort ? this.run.sortMarks : this.run.pruneMarks;
    if (at) marks.push({ steps: [...at, ...this.trail, step], subject, sortKey: sort?.[1] });
    else
      this.run.diagnostics.warn(
        subject,
        `${text} does nothing between injected maps; Spruce took its path from the top`,
      );
    return true;
  }
}
