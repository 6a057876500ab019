import type { Cursor } from './cursor.js';
import type { ReadOptions } from './options.js';
import type { Entry } from './source.js';
import type { Scalar, Value, ValueMap } from './value.js';

/** An unquoted `<<` in the place of a key. */
export const MERGE = Symbol('<<');

/** Fills one map in the order written, which is what decides between `<<` and the keys around it. */
export class MapBuilder {
  readonly map: ValueMap = new Map();
  private readonly cursor: Cursor;
  private readonly options: ReadOptions;
  private readonly entries: Entry[] | undefined;
  /** Keys that only `<<` has set so far: writing one is no duplicate. */
  private inherited: Set<Scalar> | undefined;

  constructor(cursor: Cursor, options: ReadOptions) {
    this.cursor = cursor;
    this.options = options;
    this.entries = options.source?.open(this.map);
  }

  add(key: Scalar | typeof MERGE, keyOffset: number, value: Value, valueOffset: number, spelling: string | undefined) {
    if (key === MERGE) {
      if (this.inherited) this.options.onRepeatedMerge?.(this.cursor.lines.position(keyOffset));
      this.merge(value, valueOffset);
      return;
    }
    const { size } = this.map;
    this.map.set(key, value);
    if (this.map.size === size && !this.inherited?.delete(key)) {
      this.options.onDuplicateKey?.(key, this.cursor.lines.position(keyOffset));
    }
    this.entries?.push({ key, keyOffset, valueOffset, spelling });
  }

  private merge(value: Value, offset: number): void {
    const { source, onMergeOverride } = this.options;
    const isList = Array.isArray(value);
    this.inherited ??= new Set();
    // Of a list of maps the first wins, so it is applied last.
    for (const other of isList ? value.toReversed() : [value]) {
      if (!(other instanceof Map) || (isList && this.cursor.text[offset] === '*')) {
        this.cursor.fail('<< takes a map, or a list of maps written in place', offset);
      }
      for (const [key, item] of other) {
        if (!this.map.has(key)) this.inherited.add(key);
        else if (!this.inherited.has(key)) onMergeOverride?.(key, this.cursor.lines.position(offset));
        this.map.set(key, item);
        const entry = source?.entry(other, key);
        if (entry) this.entries?.push(entry);
      }
    }
  }
}
