import type { RuleName } from '../rules.js';
import type { Collection } from '../yaml/source.js';
import type { Scalar, Value, ValueMap } from '../yaml/value.js';
import { scalarText } from './go-values.js';
import { type Node, quote, quoteAll, type Report } from './place.js';
import type { Suggester } from './suggester.js';
import { type Dialect, mayBeNew, NEWER } from './version.js';

// Decoders that accept what Go's do for Concourse's structs, report what they refuse, and carry on.

export interface Decoding {
  readonly dialect: Dialect;
  readonly report: Report;
  readonly suggester: Suggester;
  /** A number or boolean may stand for text, as it may outside steps. */
  readonly coerce: boolean;
  /** Unknown keys are refused even where they are usually dropped. */
  readonly strict: boolean;
  /** It is decoded before any var is filled in. */
  readonly isTaskFile?: boolean;
}

/** Gives nothing for a wrong value, and for one that Concourse does not store, such as `false` or `[]`. */
export type Field<T> = (value: Value, context: Decoding, parent: Collection | undefined, key: Scalar) => T | undefined;

export type Fields = Readonly<Record<string, Field<unknown>>>;

export type Decoded<F extends Fields> = Node & { readonly [K in keyof F]?: NonNullable<ReturnType<F[K]>> };

function describe(value: Value): string {
  if (value === null) return 'empty';
  if (typeof value === 'object') return Array.isArray(value) ? 'a list' : 'a map';
  if (typeof value === 'string') return 'text';
  return typeof value === 'boolean' ? 'a boolean' : 'a number';
}

function typeFix(expected: string, value: Value, { isTaskFile }: Decoding): string {
  if (typeof value === 'string' && value.includes('((')) {
    return isTaskFile
      ? 'A build reads a task file before it fills in vars, so a var can stand only for text. Write the value here.'
      : 'Concourse cannot fill this field at run time. Write the value here, or give the var with -y or -l.';
  }
  if (expected === 'text' && typeof value !== 'object') {
    return `Put it in quotes${typeof value === 'boolean' ? ': YAML reads y, n, yes, no, on and off as booleans' : ''}.`;
  }
  if (expected === 'a list') return 'Put "- " before each item.';
  return expected === 'text' && value instanceof Map ? 'Quote any text that contains ": ".' : `Write ${expected}.`;
}

export const subjectOf = (parent: Collection | undefined, key: Scalar): string =>
  parent instanceof Map ? quote(key) : parent ? 'this item' : 'the file';

export function wrongType(expected: string, ...[value, context, parent, key]: Parameters<Field<never>>): undefined {
  const message = `${subjectOf(parent, key)} must be ${expected}, and is ${describe(value)}`;
  context.report({ rule: 'wrong-type', place: { parent, key }, message, fix: typeFix(expected, value, context) });
}

export const text: Field<string> = (value, context, parent, key) => {
  if (typeof value === 'string' || value === null) return value || undefined;
  if (typeof value === 'object' || !context.coerce) wrongType('text', value, context, parent, key);
  if (typeof value === 'object') return undefined;
  return typeof value === 'bigint' || Number.isSafeInteger(value) ? String(Number(value)) : scalarText(value);
};

export const flag: Field<true> = (value, context, parent, key) =>
  typeof value === 'boolean' || value === null
    ? value || undefined
    : wrongType('true or false', value, context, parent, key);

export const integer: Field<number> = (value, context, parent, key) => {
  const number = typeof value === 'bigint' || value === null ? Number(value) : value;
  const whole = typeof number === 'number' && Number.isInteger(number) && Math.abs(number) < 2 ** 63;
  return whole ? number || undefined : wrongType('a whole number', value, context, parent, key);
};

export const anything: Field<Value> = (value) => value ?? undefined;

/** A map whose content is not Concourse's business, such as a `source`. */
export const freeMap: Field<ValueMap> = (value, context, parent, key) => {
  if (value instanceof Map) return value.size > 0 ? value : undefined;
  return value === null ? undefined : wrongType('a map', value, context, parent, key);
};

export const listOf =
  <T>(item: Field<T>): Field<T[]> =>
  (value, context, parent, key) => {
    if (!Array.isArray(value)) return value === null ? undefined : wrongType('a list', value, context, parent, key);
    const items: T[] = [];
    for (let index = 0; index < value.length; index++) {
      const decoded = item(value[index] ?? null, context, value, index);
      if (decoded !== undefined) items.push(decoded);
    }
    return items.length > 0 ? items : undefined;
  };

export const mapOf =
  (item: Field<string>): Field<Map<string, string>> =>
  (value, context, parent, key) => {
    const map = freeMap(value, context, parent, key);
    if (!map) return undefined;
    const result = new Map<string, string>();
    for (const [name, entry] of map) result.set(scalarText(name), item(entry, context, map, name) ?? '');
    return result;
  };

export const texts = listOf((...given) => text(...given) ?? '');

export const textMap = mapOf(text);

/** For a part that Concourse decodes by itself, and so without turning numbers into text. */
export const exactly =
  <T>(field: Field<T>): Field<T> =>
  (value, context, parent, key) =>
    field(value, context.coerce ? { ...context, coerce: false } : context, parent, key);

/** Null leaves the field unset, where it would otherwise be an empty one or an error. */
export const optional =
  <T>(field: Field<T>): Field<T> =>
  (value, context, parent, key) =>
    value === null ? undefined : field(value, context, parent, key);

export interface Shape {
  /** As in "a job". */
  readonly what: string;
  readonly unknownKeys: 'refuse' | 'drop' | 'allow';
  readonly exactCase?: boolean;
  /** The keys that 7.14 lacks. */
  readonly since?: ReadonlyMap<string, Dialect>;
  /** Advice for keys that people often put here by mistake. */
  readonly misplaced?: ReadonlyMap<string, string>;
}

function reportUnknownKey(map: ValueMap, key: Scalar, known: string[], shape: Shape, context: Decoding): void {
  const name = String(key);
  const refused = shape.unknownKeys === 'refuse' || context.strict;
  const rule: RuleName = refused ? 'unknown-key' : 'ignored-key';
  const message = `${shape.what} has no key ${quote(key)}${refused ? '' : ', so Concourse drops it'}`;
  const since = shape.since?.get(name);
  const fix = since
    ? `It needs Concourse ${since}.`
    : (shape.misplaced?.get(name) ?? context.suggester.fix(name, known) ?? `Its keys are ${quoteAll(known, 14)}.`);
  context.report(mayBeNew(context.dialect, { rule, place: { parent: map, key, onKey: true }, message, fix }));
}

export function record<F extends Fields>(shape: Shape, fields: F): Field<Decoded<F>> {
  const all = new Map<Scalar, Field<unknown>>(Object.entries(fields));
  const knownIn = (dialect: Dialect) =>
    new Map([...all].filter(([name]) => (shape.since?.get(String(name)) ?? 7) <= dialect));
  const [in7, in8] = [knownIn(7), knownIn(8)];
  return (value, context, parent, key) => {
    if (value !== null && !(value instanceof Map)) return wrongType('a map', value, context, parent, key);
    const map: ValueMap = value ?? new Map();
    const known = context.dialect === 7 ? in7 : context.dialect === 8 ? in8 : all;
    const node: Record<string, unknown> = { origin: { map, parent, key } };
    map.forEach((item, written) => {
      const name = shape.exactCase || known.has(written) ? written : String(written).toLowerCase();
      const field = known.get(name);
      if (field) {
        const decoded = field(item, context, map, written);
        if (decoded !== undefined && (name === written || !map.has(name))) node[name as string] = decoded;
      } else if (shape.unknownKeys !== 'allow') {
        reportUnknownKey(map, written, [...known.keys()].map(String), shape, context);
        if (context.dialect === NEWER) node.unknown = ((node.unknown ?? new Map()) as ValueMap).set(written, item);
      }
    });
    return node as Decoded<F>;
  };
}
