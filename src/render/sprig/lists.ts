import { fail } from '../go-template/faults.js';
import { show } from '../go-template/format-value.js';
import { checkListLength } from '../go-template/limits.js';
import { ANY, type Functions, fn, LIST, TREE, variadic } from '../go-template/signature.js';
import type { Parameter } from '../go-template/values.js';
import { deepEqual, type GoValue, isNil, isTrue, itemType, listOf, nilIfEmpty, typeOf } from '../go-template/values.js';
import { toInteger } from './numbers.js';

const GLANCED_LIST: Parameter<GoValue[]> = { ...LIST, reads: undefined };
const DEEP_LIST: Parameter<GoValue[]> = { ...LIST, reads: 'all' };
const LIST_OR_NIL: Parameter<GoValue[]> = {
  ...LIST,
  accept: (value) => (isNil(value) ? [] : LIST.accept(value, false)),
};

/** Values, told apart as `deepEqual` does it, without comparing each with every other. */
class ValueSet {
  private readonly alike = new Map<string, GoValue[]>();

  private lookalikes(value: GoValue): GoValue[] {
    const key = `${typeOf(value)} ${show(value)}`;
    const found = this.alike.get(key) ?? [];
    this.alike.set(key, found);
    return found;
  }

  has(value: GoValue): boolean {
    return this.lookalikes(value).some((other) => deepEqual(other, value));
  }

  /** False if it was there already. */
  add(value: GoValue): boolean {
    if (this.has(value)) return false;
    // What does not equal itself, such as NaN, could never be found again.
    if (deepEqual(value, value)) this.lookalikes(value).push(value);
    return true;
  }
}

function unique(list: GoValue[]): GoValue[] {
  const seen = new ValueSet();
  return list.filter((item) => seen.add(item));
}

function without(omitted: GoValue[], list: GoValue[]): GoValue[] {
  const unwanted = new ValueSet();
  for (const item of omitted) unwanted.add(item);
  return list.filter((item) => !unwanted.has(item));
}

function slice(indexes: GoValue[], list: GoValue[]): GoValue {
  if (list.length === 0) return null;
  const [start = 0, end = list.length] = indexes.map((index) => Number(toInteger(index)));
  if (start < 0 || start > end || end > list.length)
    fail(`${start} to ${end} is out of range for a length of ${list.length}`);
  return listOf(itemType(list), list.slice(start, end));
}

function concat(lists: GoValue[][]): GoValue[] {
  checkListLength(lists.reduce((length, list) => length + list.length, 0));
  return nilIfEmpty(lists.flat());
}

const list = variadic([], ANY, (items) => items);
const append = fn([GLANCED_LIST, ANY], (items, item) => [...items, item]);

export const LIST_FUNCTIONS: Functions = {
  list,
  tuple: list,
  append,
  push: append,
  prepend: fn([GLANCED_LIST, ANY], (items, item) => [item, ...items]),
  first: fn([GLANCED_LIST], (items) => items[0]),
  last: fn([GLANCED_LIST], (items) => items.at(-1)),
  rest: fn([GLANCED_LIST], (items) => (items.length > 0 ? items.slice(1) : nilIfEmpty([]))),
  initial: fn([GLANCED_LIST], (items) => (items.length > 0 ? items.slice(0, -1) : nilIfEmpty([]))),
  reverse: fn([GLANCED_LIST], (items) => items.toReversed()),
  compact: fn([LIST], (items) => items.filter(isTrue)),
  uniq: fn([DEEP_LIST], unique, (items) => items.length * 4),
  without: variadic([DEEP_LIST], TREE, without),
  has: fn(
    [TREE, LIST_OR_NIL],
    (needle, items) => items.some((item) => deepEqual(needle, item)),
    (needle, items) => (show(needle).length * items.length) / (typeof needle === 'object' ? 16 : 256),
  ),
  slice: variadic([GLANCED_LIST], TREE, slice),
  concat: variadic([], LIST, concat),
};
