import { fail } from '../go-template/faults.js';
import { show } from '../go-template/format-value.js';
import { checkListLength } from '../go-template/limits.js';
import { parseGoFloat } from '../go-template/literals.js';
import { ANY, BIG_INT, FLOAT, type Functions, fn, INT, TEXT, TREE, variadic } from '../go-template/signature.js';
import type { Parameter } from '../go-template/values.js';
import { type GoValue, int64, integerOf, listOf, MAX_INT, MIN_INT } from '../go-template/values.js';

const NUMERIC: Parameter<GoValue> = { ...ANY, reads: 'top' };

const clamp = (value: bigint): bigint => (value > MAX_INT ? MAX_INT : value < MIN_INT ? MIN_INT : value);
const zeroUnlessInRange = (value: bigint): bigint => (clamp(value) === value ? value : 0n);

/** Zero for text that is not a whole number. Digits past any 64-bit size are left off. */
function parseInteger(text: string, radix: 8 | 10): bigint {
  if (!(radix === 8 ? /^[-+]?[0-7]+$/ : /^[-+]?\d+$/).test(text)) return 0n;
  const size = BigInt((radix === 8 ? '0o0' : '0') + text.replace(/^[-+]?0*/, '').slice(0, 30));
  return text[0] === '-' ? -size : size;
}

/** Sprig's arithmetic takes anything, and counts what is not a number as zero. */
export function toInteger(value: GoValue): bigint {
  if (typeof value === 'string') return zeroUnlessInRange(parseInteger(value, 10));
  if (typeof value === 'number') return Math.abs(value) < 2 ** 63 ? BigInt(Math.trunc(value)) : MIN_INT;
  return clamp(integerOf(value) ?? (value === true ? 1n : 0n));
}

function toFloat(value: GoValue): number {
  if (typeof value !== 'string') return typeof value === 'number' ? value : Number(integerOf(value) ?? value === true);
  if (/^[-+]?inf(inity)?$/i.test(value)) return value[0] === '-' ? Number.NEGATIVE_INFINITY : Number.POSITIVE_INFINITY;
  return /^nan$/i.test(value) ? Number.NaN : (parseGoFloat(value) ?? 0);
}

function lengthOfSequence(start: bigint, stop: bigint, step: bigint): number {
  const length = step === 0n ? 0 : Math.max(0, Number((stop - start + step - (step > 0n ? 1n : -1n)) / step));
  checkListLength(length);
  return length;
}

function sequence(start: bigint, stop: bigint, step: bigint): GoValue[] {
  const count = lengthOfSequence(start, stop, step);
  return listOf(
    'int',
    Array.from({ length: count }, (_, at) => start + BigInt(at) * step),
  );
}

function round([roundUpAt = 0.5]: number[], value: GoValue, places: number): number {
  const scale = places < 0 ? 1 / Number(`1e${-places}`) : Number(`1e${places}`);
  const scaled = toFloat(value) * scale;
  return (scaled % 1 >= roundUpAt ? Math.ceil(scaled) : Math.floor(scaled)) / scale;
}

const divisor = (value: GoValue): bigint => toInteger(value) || fail('division by zero');

const folding = (combine: (a: bigint, b: bigint) => bigint) =>
  variadic([NUMERIC], NUMERIC, (others, first) => int64(others.map(toInteger).reduce(combine, toInteger(first))));

const keeping = (isBetter: (a: bigint, b: bigint) => boolean) =>
  folding((best, next) => (isBetter(next, best) ? next : best));
const max = keeping((a, b) => a > b);

export const NUMBER_FUNCTIONS: Functions = {
  atoi: fn([TEXT], (text) => clamp(parseInteger(text, 10))),
  int: fn([NUMERIC], toInteger),
  int64: fn([NUMERIC], (value) => int64(toInteger(value))),
  float64: fn([NUMERIC], toFloat),
  toDecimal: fn([TREE], (value) => int64(zeroUnlessInRange(parseInteger(show(value), 8)))),
  until: fn(
    [BIG_INT],
    (count) => sequence(0n, count, count < 0n ? -1n : 1n),
    (count) => lengthOfSequence(0n, count, count < 0n ? -1n : 1n),
  ),
  untilStep: fn([BIG_INT, BIG_INT, BIG_INT], sequence, lengthOfSequence),
  add: variadic([], NUMERIC, (values) => int64(values.reduce<bigint>((sum, value) => sum + toInteger(value), 0n))),
  add1: fn([NUMERIC], (value) => int64(toInteger(value) + 1n)),
  sub: fn([NUMERIC, NUMERIC], (a, b) => int64(toInteger(a) - toInteger(b))),
  div: fn([NUMERIC, NUMERIC], (a, b) => int64(toInteger(a) / divisor(b))),
  mod: fn([NUMERIC, NUMERIC], (a, b) => int64(toInteger(a) % divisor(b))),
  mul: folding((a, b) => BigInt.asIntN(64, a * b)),
  max,
  biggest: max,
  min: keeping((a, b) => a < b),
  ceil: fn([NUMERIC], (value) => Math.ceil(toFloat(value))),
  floor: fn([NUMERIC], (value) => Math.floor(toFloat(value))),
  round: variadic([NUMERIC, INT], FLOAT, round),
};
