import type { Collection } from '../../pipeline/yaml/source.js';
import type { Scalar, Value } from '../../pipeline/yaml/value.js';
import { Mistake } from './diagnostics.js';
import { isCollection, type Slot, scalarText, valueIn } from './tree.js';

export type Path = readonly string[];

/** The fields by which a path can name an item of a list, in order of preference. */
export const NAME_FIELDS: readonly Scalar[] = ['name', 'key', 'id'];

export interface ParsedPath {
  readonly segments: Path;
  /** The positions of the segments that were written in brackets. */
  readonly bracketed?: ReadonlySet<number>;
}

const PLAIN_PATH = /^(?!.*\.\.)[\w-][\w.-]*(?<!\.)$/;

/** Reads `a.b`, `$.a.b` and `a[b.c]`. */
export function parsePath(text: string): ParsedPath {
  if (PLAIN_PATH.test(text)) return { segments: text.split('.'), bracketed: undefined };
  const segments: string[] = [];
  let bracketed: Set<number> | undefined;
  for (const [piece, inside] of text.matchAll(/\[([^[\]]*)(?:\]|$)|[^.[\]]+|[[\]]/g)) {
    if (inside === undefined && (piece === '[' || piece === ']')) throw new Mistake(`unexpected ${piece} in ${text}`);
    const segment = inside ?? piece;
    if (segment === '' || (segment === '$' && segments.length === 0)) continue;
    if (inside !== undefined) bracketed = (bracketed ?? new Set<number>()).add(segments.length);
    segments.push(segment);
  }
  return { segments, bracketed };
}

export const isIndex = (segment: string): boolean => /^\d+$/.test(segment);

export function nameOf(item: Value): string | undefined {
  if (!(item instanceof Map)) return undefined;
  for (const field of NAME_FIELDS) {
    const name = item.get(field);
    if (typeof name === 'string') return name;
  }
  return undefined;
}

/** The key that is not text, but prints as this segment. */
function typedKey(segment: string): Scalar | undefined {
  if (segment === 'true' || segment === 'false') return segment === 'true';
  if (/^(?:0|-?[1-9]\d{0,19})$/.test(segment)) return BigInt(segment);
  return scalarText(Number(segment)) === segment ? Number(segment) : undefined;
}

/** Follows paths. It indexes each list by name once, so that many lookups in a long list stay cheap. */
export class Finder {
  private indexes = new WeakMap<Value[], Map<string, number>[]>();

  keyIn(container: Collection, segment: string): Scalar | undefined {
    if (container instanceof Map) {
      if (container.has(segment)) return segment;
      const key = typedKey(segment);
      return key !== undefined && container.has(key) ? key : undefined;
    }
    if (isIndex(segment)) return Number(segment) < container.length ? Number(segment) : undefined;
    const index = this.indexOf(container);
    for (let rank = 0; rank < index.length; rank++) {
      const at = index[rank]?.get(segment);
      if (at === undefined) continue;
      const item = container[at];
      if (item instanceof Map && item.get(NAME_FIELDS[rank] ?? null) === segment) return at;
      this.indexes.delete(container);
      return this.keyIn(container, segment);
    }
    return undefined;
  }

  /** The slots along a path, as far as it leads. */
  trace(root: Value, path: Path): Slot[] {
    const slots: Slot[] = [];
    let container = root;
    for (const segment of path) {
      if (!isCollection(container)) break;
      const key = this.keyIn(container, segment);
      if (key === undefined) break;
      slots.push({ container, key });
      container = valueIn(container, key);
    }
    return slots;
  }

  find(root: Value, path: Path): Value | undefined {
    const last = this.trace(root, path)[path.length - 1];
    return path.length === 0 ? root : last && valueIn(last.container, last.key);
  }

  /** To be called when an item may have gained a name. */
  noteItem(list: Value[], at: number): void {
    const item = list[at];
    if (!(item instanceof Map)) return;
    this.indexes.get(list)?.forEach((names, rank) => {
      const name = item.get(NAME_FIELDS[rank] ?? null);
      if (typeof name === 'string' && (names.get(name) ?? at) >= at) names.set(name, at);
    });
  }

  /** To be called after any other change to a list. */
  forget(): void {
    this.indexes = new WeakMap();
  }

  private indexOf(list: Value[]): Map<string, number>[] {
    let index = this.indexes.get(list);
    if (!index) {
      index = NAME_FIELDS.map(() => new Map());
      this.indexes.set(list, index);
      for (let at = 0; at < list.length; at++) this.noteItem(list, at);
    }
    return index;
  }
}
