import { costing, escapingCost } from './cost.js';
import { fail } from './faults.js';
import { show } from './format-value.js';
import { sprint, sprintf } from './printf.js';
import { ANY, type Functions, fn, TEXT, TREE, variadic } from './signature.js';
import { compareText, countOf, fromByteText, hex, toByteText, UNPRINTABLE } from './text.js';
import type { GoFunction } from './values.js';
import {
  Dict,
  deepEqual,
  describe,
  GoObject,
  type GoValue,
  integerOf,
  isNil,
  isNilCollection,
  isTrue,
  itemType,
  kindOf,
  listOf,
  SizedInt,
  TextDict,
} from './values.js';

const readingCost = (value: unknown): number => (typeof value === 'string' ? value.length / 16 : 0);
const paidByLength = (definition: GoFunction): GoFunction =>
  costing(definition, (values) => values.reduce<number>((steps, value) => steps + readingCost(value), 0));

const HTML_ESCAPES = new Map(
  Object.entries({ '"': '&#34;', "'": '&#39;', '&': '&amp;', '<': '&lt;', '>': '&gt;', '\0': '\uFFFD' }),
);

function incomparable(a: GoValue, b: GoValue): never {
  fail(`cannot compare ${describe(a)} with ${describe(b)}`);
}

function equal(a: GoValue, b: GoValue): boolean {
  if (isNil(a) || isNil(b)) return (isNil(a) || isNilCollection(a)) && (isNil(b) || isNilCollection(b));
  const [left, right] = [integerOf(a) ?? a, integerOf(b) ?? b];
  if (typeof left !== 'object' && typeof left === typeof right) return left === right;
  if (kindOf(a) !== kindOf(b)) incomparable(a, b);
  if (isNilCollection(a) || isNilCollection(b)) return isNilCollection(a) === isNilCollection(b);
  if (!(a instanceof GoObject) || [...(a.fields?.values() ?? [])].some((field) => typeof field === 'object')) {
    incomparable(a, b);
  }
  return a.kind === 'ptr' ? a === b : deepEqual(a, b);
}

function less(a: GoValue, b: GoValue): boolean {
  const [left, right] = [integerOf(a) ?? a, integerOf(b) ?? b];
  if (typeof left === 'string' && typeof right === 'string') return compareText(left, right) < 0;
  if (typeof left === 'number' && typeof right === 'number') return left < right;
  return typeof left === 'bigint' && typeof right === 'bigint' ? left < right : incomparable(a, b);
}

function position(value: GoValue, last: number, length: number): number {
  const at = integerOf(value) ?? fail(`an index must be an integer, but is ${describe(value)}`);
  return at >= 0 && at <= last ? Number(at) : fail(`index ${at} is out of range for a length of ${length}`);
}

function itemAt(owner: GoValue, key: GoValue): GoValue {
  if (Array.isArray(owner)) return owner[position(key, owner.length - 1, owner.length)];
  if (typeof owner === 'string') {
    const bytes = toByteText(owner);
    return new SizedInt(BigInt(bytes.charCodeAt(position(key, bytes.length - 1, bytes.length))), 'uint8');
  }
  if (!(owner instanceof Map)) fail(`cannot index ${describe(owner)}`);
  if (owner instanceof Dict ? typeof key !== 'string' : Array.isArray(key) || key instanceof Map) {
    fail(`${describe(key)} cannot be a key of this map`);
  }
  const found = typeof key === 'object' && key !== null ? undefined : owner.get(key ?? null);
  return found ?? (owner instanceof TextDict ? '' : null);
}

function slice(indexes: GoValue[], value: GoValue): GoValue {
  const whole = typeof value === 'string' ? toByteText(value) : value;
  if (typeof whole !== 'string' && !Array.isArray(whole)) fail(`cannot slice ${describe(value)}`);
  if (indexes.length > (typeof whole === 'string' ? 2 : 3)) fail('has too many indexes');
  const [start = 0, end = whole.length, cap = end] = indexes.map((at) => position(at, whole.length, whole.length));
  if (start > end || end > cap) fail('the indexes are not in order');
  return typeof whole === 'string'
    ? fromByteText(whole.slice(start, end))
    : listOf(itemType(whole), whole.slice(start, end));
}

function length(value: GoValue): bigint {
  if (value instanceof Map) return BigInt(value.size);
  if (Array.isArray(value)) return BigInt(value.length);
  return typeof value === 'string' ? BigInt(toByteText(value).length) : fail(`${describe(value)} has no length`);
}

function escapeScript(character: string): string {
  if (`\\'"`.includes(character)) return `\\${character}`;
  const code = character.codePointAt(0) ?? 0;
  if (code >= 0x7f && (code === 0x7f || (code >= 0xdc80 && code <= 0xdcff) || !UNPRINTABLE.test(character)))
    return character;
  return `\\u${hex(code, 4).toUpperCase()}`;
}

/** Percent-encodes the bytes that `unsafe` matches. */
export const percentEncode = (text: string, unsafe: RegExp): string =>
  toByteText(text).replace(unsafe, (byte) => `%${hex(byte.charCodeAt(0), 2).toUpperCase()}`);

const escaper = (change: (text: string) => string): GoFunction =>
  costing(
    variadic([], TREE, (values) => change(sprint(values.map((value) => value ?? '<no value>')))),
    escapingCost,
  );

function printfCost([format, ...values]: unknown[]): number {
  const directives = countOf(String(format), '%');
  const plain = !/%[^sdv]/.test(String(format));
  return plain ? 5 * directives : 100 * directives + escapingCost(values);
}

const comparison = (holds: (a: GoValue, b: GoValue) => boolean): GoFunction => fn([ANY, ANY], holds, readingCost);

/** Go's own functions, but for `and` and `or`, which the evaluator runs itself. */
export const builtinFunctions = (warn: (message: string) => void): Functions => ({
  not: fn([ANY], (value) => !isTrue(value)),
  eq: paidByLength(variadic([ANY, ANY], ANY, (others, a, b) => equal(a, b) || others.some((other) => equal(a, other)))),
  ne: comparison((a, b) => !equal(a, b)),
  lt: comparison(less),
  le: comparison((a, b) => less(a, b) || equal(a, b)),
  gt: comparison((a, b) => !less(a, b) && !equal(a, b)),
  ge: comparison((a, b) => !less(a, b)),
  len: fn([ANY], length, readingCost),
  index: paidByLength(
    variadic([ANY], ANY, (keys, owner) => keys.reduce(itemAt, owner ?? fail(`cannot index ${describe(owner)}`))),
  ),
  slice: paidByLength(variadic([ANY], ANY, slice)),
  call: variadic([ANY], ANY, (_, callee) => fail(`${describe(callee)} is not a function`)),
  print: variadic([], TREE, sprint),
  println: variadic([], TREE, (values) => `${values.map(show).join(' ')}\n`),
  printf: costing(
    variadic([TEXT], TREE, (values, format) => {
      const text = sprintf(format, values);
      const mistaken =
        /%!.?\(/.test(text) && !values.some((value) => typeof value === 'string' && value.includes('%!'));
      if (mistaken) warn('printf has a missing, extra or unsuitable argument, and writes a %! note in its place');
      return text;
    }),
    printfCost,
  ),
  html: escaper((text) => text.replace(/["'&<>\0]/g, (character) => HTML_ESCAPES.get(character) ?? character)),
  js: escaper((text) => text.replace(/[\\'"<>&=]|[^ -~]/gu, escapeScript)),
  urlquery: escaper((text) => percentEncode(text, /[^\w.~ -]/g).replaceAll(' ', '+')),
});
