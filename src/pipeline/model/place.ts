import type { RuleName } from '../rules.js';
import type { Collection } from '../yaml/source.js';
import type { Scalar, Value, ValueMap } from '../yaml/value.js';

/** One entry of a map or list in the YAML. Without a parent, the top of the file. */
export interface Place {
  readonly parent?: Collection | undefined;
  readonly key: Scalar;
  readonly onKey?: boolean;
}

/** A part of a pipeline, which knows the map it was read from and where that stands. */
export interface Node {
  readonly origin: Place & { readonly map: ValueMap };
  /** What a Concourse that is newer than we know may keep besides. */
  readonly unknown?: ValueMap;
}

export interface Problem {
  readonly rule: RuleName;
  readonly place: Place;
  readonly message: string;
  readonly fix?: string | undefined;
  /** Only a warning this time, whatever the rule. */
  readonly mild?: boolean;
}

export type Report = (problem: Problem) => void;

export const childOf = (parent: Collection, key: Scalar): Value | undefined =>
  Array.isArray(parent) ? parent[Number(key)] : parent.get(key);

/** The key as written: most are matched without regard to case, and numbers become text. */
function writtenKey(parent: Collection, key: string | number): Scalar | undefined {
  if (childOf(parent, key) !== undefined) return key;
  if (Array.isArray(parent) || parent.size > 100) return undefined;
  return [...parent.keys()].find((other) => String(other).toLowerCase() === String(key).toLowerCase());
}

/** The value at a path below a node, or as far down that path as the YAML goes. */
export function at(node: Node, ...path: (string | number)[]): Place {
  let place: Place = node.origin;
  let parent: Value | undefined = node.origin.map;
  for (const segment of path) {
    if (typeof parent !== 'object' || parent === null) break;
    const key = writtenKey(parent, segment);
    if (key === undefined) break;
    place = { parent, key };
    parent = childOf(parent, key);
  }
  return place;
}

export const keyAt = (node: Node, ...path: (string | number)[]): Place => ({ ...at(node, ...path), onKey: true });

/** Is the key absent or empty, as opposed to holding something that was already reported as wrong? */
export function isBlank(node: Node, key: string): boolean {
  const { map } = node.origin;
  const written = writtenKey(map, key);
  const value = written === undefined ? null : map.get(written);
  return value === null || value === '' || (Array.isArray(value) && value.length === 0);
}

const MAX_QUOTED = 100;

/** A name as messages show it. */
export const quote = (name: Scalar): string => {
  const text = String(name);
  return `\`${text.length > MAX_QUOTED ? `${text.slice(0, MAX_QUOTED)}…` : text}\``;
};

export function quoteAll(names: Iterable<string>, most = 8): string {
  const shown: string[] = [];
  for (const name of names) {
    if (shown.length === most) return `${shown.join(', ')} and more`;
    shown.push(quote(name));
  }
  return shown.join(', ');
}
