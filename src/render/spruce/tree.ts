import type { Collection } from '../../pipeline/yaml/source.js';
import type { Scalar, Value } from '../../pipeline/yaml/value.js';
import { formatFloat } from '../../pipeline/yaml/write-scalar.js';

export type { Collection };

/** Where a value stands: under a key of a map, or at an index of a list. */
export interface Slot {
  readonly container: Collection;
  readonly key: Scalar;
}

export const isCollection = (value: Value | undefined): value is Collection =>
  typeof value === 'object' && value !== null;

export const valueIn = (container: Collection, key: Scalar): Value =>
  (container instanceof Map ? container.get(key) : container[Number(key)]) ?? null;

export function setIn(container: Collection, key: Scalar, value: Value): void {
  if (container instanceof Map) container.set(key, value);
  else container[Number(key)] = value;
}

export const scalarText = (value: Scalar): string => (typeof value === 'number' ? formatFloat(value) : String(value));

/** For messages, which name a value's kind and never the value: it may be a secret. */
export function kindOf(value: Value): string {
  if (value === null) return 'null';
  if (isCollection(value)) return value instanceof Map ? 'a map' : 'a list';
  if (typeof value === 'string') return 'text';
  return typeof value === 'boolean' ? 'a boolean' : typeof value === 'bigint' ? 'an integer' : 'a float';
}

/** By UTF-8 bytes, as Go compares. JavaScript's own order differs only past U+D7FF. */
export function compareText(a: string, b: string): number {
  if (/[\uD800-\uFFFF]/.test(a + b)) return Buffer.compare(Buffer.from(a), Buffer.from(b));
  return a < b ? -1 : a > b ? 1 : 0;
}

/** Every map and list that can be reached, once each, even in a tree that contains itself. */
export function collectionsIn(value: Value): Set<Collection> {
  const found = new Set(isCollection(value) ? [value] : []);
  for (const container of found) {
    for (const item of container.values()) if (isCollection(item)) found.add(item);
  }
  return found;
}
