import { DeployError } from '../../support/errors.js';
import type { Scalar, Value, ValueMap } from './value.js';

/** Both count from 1; columns are in UTF-16 code units. */
export interface Position {
  readonly line: number;
  readonly column: number;
}

export type Collection = ValueMap | Value[];

/** Where one item of a list, or one key and value of a map, was written. */
export interface Entry {
  readonly key: Scalar;
  readonly keyOffset: number;
  readonly valueOffset: number;
  readonly spelling: string | undefined;
}

/** Its code is `yaml-syntax`, or `yaml-limit` for a document past one of the reader's limits. */
export class YamlError extends DeployError {
  readonly position: Position;
  /** The message without its file and position. */
  readonly reason: string;

  constructor(code: string, file: string, position: Position, reason: string, hint?: string) {
    super(code, `${file}:${position.line}:${position.column}: ${reason}`, { hint });
    this.position = position;
    this.reason = reason;
  }
}

/** Turns offsets into positions. It indexes the text only when first asked. */
export class Lines {
  private readonly text: string;
  private starts: number[] | undefined;

  constructor(text: string) {
    this.text = text;
  }

  position(offset: number): Position {
    const starts = this.index();
    let low = 0;
    for (let high = starts.length - 1; low < high; ) {
      const middle = (low + high + 1) >> 1;
      if ((starts[middle] ?? 0) <= offset) low = middle;
      else high = middle - 1;
    }
    return { line: low + 1, column: offset - (starts[low] ?? 0) + 1 };
  }

  /** The text of a line, or "" when there is no such line. */
  line(number: number): string {
    const starts = this.index();
    const start = starts[number - 1];
    return start === undefined ? '' : this.text.slice(start, (starts[number] ?? this.text.length + 1) - 1);
  }

  private index(): number[] {
    if (this.starts) return this.starts;
    this.starts = [0];
    for (let at = this.text.indexOf('\n'); at >= 0; at = this.text.indexOf('\n', at + 1)) this.starts.push(at + 1);
    return this.starts;
  }
}

const SCAN_LIMIT = 32;

/**
 * Remembers where and how values were written. Pass a new one to `readYaml`, then ask it about the maps and lists of
 * the result. What an alias or `<<` brought in is placed where its anchor wrote it.
 */
export class YamlSource {
  lines = new Lines('');
  /** Where each `&anchor` stands, in order. */
  readonly anchorOffsets: number[] = [];
  private readonly grafts = new Map<Collection, Entry>();
  private readonly entries = new Map<Collection, Entry[]>();
  private readonly indexes = new Map<Collection, Map<Scalar, Entry>>();

  private pending: (() => void) | undefined;

  /** Puts off filling this until something is asked of it. */
  defer(fill: () => void): void {
    this.pending = fill;
  }

  load(): this {
    const { pending } = this;
    this.pending = undefined;
    pending?.();
    return this;
  }

  /** Where a key of a map starts; for a list, the same as `valueAt`. */
  keyAt(parent: Collection, key: Scalar): Position | undefined {
    const entry = this.entry(parent, key);
    return entry && this.lines.position(entry.keyOffset);
  }

  /** Where the value under a key, or at an index of a list, starts. */
  valueAt(parent: Collection, key: Scalar): Position | undefined {
    const entry = this.entry(parent, key);
    return entry && this.lines.position(entry.valueOffset);
  }

  /** A scalar as Go puts it into a string field: `1.10`, `yes` and `010` as written, and "" for null. */
  spelling(parent: Collection, key: Scalar): string | undefined {
    return this.entry(parent, key)?.spelling;
  }

  entry(parent: Collection, key: Scalar): Entry | undefined {
    const entries = this.load().entries.get(parent);
    if (!entries) return this.grafts.get(parent);
    if (Array.isArray(parent)) return entries[Number(key)];
    if (entries.length <= SCAN_LIMIT) return entries.findLast((entry) => entry.key === key);
    const index = this.indexes.get(parent) ?? new Map(entries.map((entry) => [entry.key, entry]));
    this.indexes.set(parent, index);
    return index.get(key);
  }

  /** For the reader: the entries of a new collection, to be filled in. */
  open(collection: Collection): Entry[] {
    const entries: Entry[] = [];
    this.entries.set(collection, entries);
    return entries;
  }

  /** Places all within a value from elsewhere, such as a var's, at the entry that it filled. */
  graft(value: Value, entry: Entry): void {
    if (typeof value !== 'object' || value === null) return;
    this.grafts.set(value, { ...entry, keyOffset: entry.valueOffset, spelling: undefined });
    for (const item of value.values()) this.graft(item, entry);
  }

  /** Makes a copy of a collection answer as its original does. */
  share(original: Collection, copy: Collection): void {
    const entries = this.load().entries.get(original);
    if (entries) this.entries.set(copy, entries);
  }
}
