import type { Scalar } from '../../pipeline/yaml/value.js';
import { compareText } from './text.js';

/**
 * A value as a template sees it. `bigint` is Go's `int` and `number` its `float64`. `undefined` is a missing value,
 * whose fields are missing too; `null` is a nil that is present, whose fields are errors. A plain Map is one that YAML
 * gave, with keys of any type.
 */
export type GoValue = undefined | Scalar | GoValue[] | GoMap | GoObject;
export type GoMap = Map<Scalar, GoValue>;

/** Go's `map[string]interface{}`. */
export class Dict extends Map<Scalar, GoValue> {}

/** Go's `map[string]string`. */
export class TextDict extends Dict {}

/** Any other Go type. A template reaches only what `fields` and `method` offer, never a JavaScript property. */
export abstract class GoObject {
  abstract readonly type: string;
  readonly kind: string = 'struct';
  readonly fields: ReadonlyMap<string, GoValue> | undefined;

  constructor(fields?: ReadonlyMap<string, GoValue>) {
    this.fields = fields;
  }

  method(_name: string): GoFunction | undefined {
    return undefined;
  }

  /** Go's `String()`, where the type has one. */
  text(): string | undefined {
    return undefined;
  }

  /** What stands for it in JSON, where that is not its fields. */
  marshalled(): Scalar | undefined {
    return undefined;
  }
}

export class Struct extends GoObject {
  readonly type: string;

  constructor(type: string, fields: Readonly<Record<string, GoValue>>) {
    super(new Map(Object.entries(fields)));
    this.type = type;
  }
}

/** An integer of another type than `int`. Go tells them apart in arguments and in deep comparisons. */
export class SizedInt extends GoObject {
  readonly type: string;
  override readonly kind: string;
  readonly value: bigint;

  constructor(value: bigint, kind: string, type = kind) {
    super();
    this.value = value;
    this.kind = kind;
    this.type = type;
  }

  override marshalled(): bigint {
    return this.value;
  }
}

export class Complex extends GoObject {
  readonly type = 'complex128';
  override readonly kind = 'complex128';
  readonly parts: readonly [real: number, imaginary: number];

  constructor(real: number, imaginary: number) {
    super();
    this.parts = [real, imaginary];
  }
}

export const MAX_INT = 2n ** 63n - 1n;
export const MIN_INT = -MAX_INT - 1n;

export const int64 = (value: bigint): SizedInt => new SizedInt(BigInt.asIntN(64, value), 'int64');

export const integerOf = (value: GoValue): bigint | undefined =>
  typeof value === 'bigint' ? value : value instanceof SizedInt ? value.value : undefined;

export const isNil = (value: GoValue): value is null | undefined => value === null || value === undefined;

const ITEM_TYPES = new WeakMap<GoValue[], string>();
const NIL_COLLECTIONS = new WeakSet<GoValue[] | GoMap>();

export const itemType = (list: GoValue[]): string | undefined => ITEM_TYPES.get(list);

/** Marks a list as one of Go's typed slices, such as `[]string`. */
export function listOf<List extends GoValue[]>(type: string | undefined, items: List): List {
  if (type !== undefined) ITEM_TYPES.set(items, type);
  return items;
}

/** Marks an empty collection as Go's nil, which JSON writes as `null`. */
export function nilIfEmpty<Collection extends GoValue[] | GoMap>(collection: Collection): Collection {
  if (!isTrue(collection)) NIL_COLLECTIONS.add(collection);
  return collection;
}

export const isNilCollection = (value: GoValue): boolean =>
  (Array.isArray(value) || value instanceof Map) && NIL_COLLECTIONS.has(value) && !isTrue(value);

export function isTrue(value: GoValue): boolean {
  if (typeof value === 'number') return value !== 0;
  if (typeof value !== 'object' || value === null) return Boolean(value);
  if (Array.isArray(value)) return value.length > 0;
  if (value instanceof Map) return value.size > 0;
  if (value instanceof Complex) return value.parts.some((part) => part !== 0);
  return !(value instanceof SizedInt) || value.value !== 0n;
}

export function kindOf(value: GoValue): string {
  if (isNil(value)) return 'invalid';
  if (typeof value === 'string') return 'string';
  if (typeof value === 'boolean') return 'bool';
  if (typeof value === 'number') return 'float64';
  if (typeof value === 'bigint') return value > MAX_INT ? 'uint64' : 'int';
  return Array.isArray(value) ? 'slice' : value instanceof Map ? 'map' : value.kind;
}

export function typeOf(value: GoValue): string {
  if (isNil(value)) return '<nil>';
  if (typeof value !== 'object') return kindOf(value);
  if (Array.isArray(value)) return `[]${itemType(value) ?? 'interface {}'}`;
  if (value instanceof GoObject) return value.type;
  if (value instanceof TextDict) return 'map[string]string';
  return value instanceof Dict ? 'map[string]interface {}' : 'map[interface {}]interface {}';
}

/** For messages, which give a value's type and never the value: it may be a secret. */
export function describe(value: GoValue): string {
  if (isNil(value)) return 'a missing or null value';
  return Array.isArray(value) ? 'a list' : value instanceof Map ? 'a map' : `a value of type ${typeOf(value)}`;
}

// Go orders keys of mixed types by the address of the type; this is the order that its builds have.
const KEY_KINDS = ['invalid', 'string', 'uint64', 'int', 'float64', 'bool'];

function compareMapKeys(a: Scalar, b: Scalar): number {
  if (typeof a === 'string' && typeof b === 'string') return compareText(a, b);
  const byKind = KEY_KINDS.indexOf(kindOf(a)) - KEY_KINDS.indexOf(kindOf(b));
  return byKind || a === null || b === null ? byKind : a < b ? -1 : 1;
}

export const sortedEntries = (map: GoMap): [Scalar, GoValue][] => [...map].sort(([a], [b]) => compareMapKeys(a, b));

/** Go's `reflect.DeepEqual`: types count, so `1` is neither `1.0` nor an `int64`. */
export function deepEqual(a: GoValue, b: GoValue): boolean {
  if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return (a ?? null) === (b ?? null);
  if (typeOf(a) !== typeOf(b) || isNilCollection(a) !== isNilCollection(b)) return false;
  if (Array.isArray(a) && Array.isArray(b)) return a.length === b.length && a.every((x, at) => deepEqual(x, b[at]));
  if (a instanceof Map && b instanceof Map) return equalEntries(a, b);
  if (a instanceof Complex && b instanceof Complex) return a.parts.every((part, at) => part === b.parts[at]);
  if (!(a instanceof GoObject && b instanceof GoObject)) return false;
  return a.fields && b.fields ? equalEntries(a.fields, b.fields) : a.marshalled() === b.marshalled();
}

function equalEntries(a: ReadonlyMap<Scalar, GoValue>, b: ReadonlyMap<Scalar, GoValue>): boolean {
  if (a.size !== b.size) return false;
  for (const [key, value] of a) if (!b.has(key) || !deepEqual(value, b.get(key))) return false;
  return true;
}

export function deepCopy(value: GoValue): GoValue {
  if (isNilCollection(value)) return value;
  if (Array.isArray(value)) return listOf(itemType(value), value.map(deepCopy));
  if (!(value instanceof Map)) return value;
  const copy: GoMap = value instanceof TextDict ? new TextDict() : value instanceof Dict ? new Dict() : new Map();
  for (const [key, item] of value) copy.set(key, deepCopy(item));
  return copy;
}

/** What a function accepts in one position. Go converts nothing but the numbers written in the call itself. */
export interface Parameter<Type> {
  readonly wants: string;
  /** Undefined refuses the value. */
  accept(value: GoValue, isConstant: boolean): Type | undefined;
  /** How far the function may read into it, which the budget pays for. Default: not at all. */
  readonly reads?: 'top' | 'all';
}

export interface GoFunction {
  readonly parameters: readonly Parameter<unknown>[];
  readonly rest?: Parameter<unknown>;
  readonly run: (values: unknown[]) => GoValue;
  /** Steps to pay for a call that is slow for its size. */
  readonly cost?: (values: unknown[]) => number;
}
