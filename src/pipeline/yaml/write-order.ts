import type { Scalar, ValueMap } from './value.js';

const LETTER = /\p{L}/u;
const ZERO = 48;

const isDigit = (code: number): boolean => code >= ZERO && code <= ZERO + 9;

const isLetter = (code: number): boolean =>
  code < 128 ? (code | 32) >= 97 && (code | 32) <= 122 : LETTER.test(String.fromCodePoint(code));

/** The digits from `start` on. Inside a number that has already begun, zeros count. */
function digitRun(text: string, start: number): { value: number; end: number } {
  let before = start - 1;
  while (text.charCodeAt(before) === ZERO) before--;
  let value = isDigit(text.charCodeAt(before)) ? 1 : 0;
  let end = start;
  while (isDigit(text.charCodeAt(end))) value = value * 10 + text.charCodeAt(end++) - ZERO;
  return { value, end };
}

function compareNaturally(left: string, right: string): number {
  const shared = Math.min(left.length, right.length);
  for (let at = 0; at < shared; at++) {
    const a = left.codePointAt(at) ?? 0;
    const b = right.codePointAt(at) ?? 0;
    if (a === b) continue;
    if (isLetter(a)) return isLetter(b) ? a - b : 1;
    if (isLetter(b)) return -1;
    const first = digitRun(left, at);
    const second = digitRun(right, at);
    return first.value - second.value || first.end - second.end || a - b;
  }
  return left.length - right.length;
}

const KINDS = ['boolean', 'bigint', 'number', 'object', 'string'];

/** The order of yaml.v2: booleans and numbers by value, null, then text with its digit runs by value. */
export function compareKeys(a: Scalar, b: Scalar): number {
  if (typeof a === 'string' && typeof b === 'string') return compareNaturally(a, b);
  if (a !== null && b !== null && typeof a !== 'string' && typeof b !== 'string') {
    if (a < b) return -1;
    if (a > b) return 1;
  }
  return KINDS.indexOf(typeof a) - KINDS.indexOf(typeof b);
}

/** The maps that begin with certain keys, in a certain order. */
interface Shape {
  longer: Map<Scalar, Shape> | undefined;
  sorted: readonly Scalar[] | undefined;
}

const LARGEST_SHAPE = 16;

/** Sorts the keys of small maps once for all that have the same keys, as most steps of a pipeline do. */
export class KeySorter {
  private readonly empty: Shape = { longer: undefined, sorted: undefined };
  private shape = this.empty;

  keysOf(map: ValueMap): readonly Scalar[] {
    if (map.size > LARGEST_SHAPE) return [...map.keys()].sort(compareKeys);
    this.shape = this.empty;
    map.forEach(this.follow);
    this.shape.sorted ??= [...map.keys()].sort(compareKeys);
    return this.shape.sorted;
  }

  private readonly follow = (_: unknown, key: Scalar): void => {
    this.shape.longer ??= new Map();
    let next = this.shape.longer.get(key);
    if (!next) {
      next = { longer: undefined, sorted: undefined };
      this.shape.longer.set(key, next);
    }
    this.shape = next;
  };
}
