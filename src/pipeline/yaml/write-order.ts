import type { Scalar } from './value.js';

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
