import { formatFloat } from '../../pipeline/yaml/write-scalar.js';
import { hex, quote, trimEndOf, UNPRINTABLE } from './text.js';

/** One `%` directive. */
export interface Directive {
  readonly verb: string;
  /** Any of `+-# 0`. */
  readonly flags: string;
  readonly width?: number;
  readonly precision?: number;
}

/** A number without its sign: `0.digits` times ten to the `point`. */
interface Decimal {
  readonly digits: string;
  readonly point: number;
}

const BASES = new Map(Object.entries({ v: 10, d: 10, b: 2, o: 8, O: 8, x: 16, X: 16 }));

const dropZeros = (digits: string): string => trimEndOf(digits, (digit) => digit === '0');

export function pad(text: string, { flags, width }: Directive, zeros = flags.includes('0')): string {
  const missing = width === undefined || text.length > 2 * width ? 0 : width - [...text].length;
  if (missing <= 0) return text;
  return flags.includes('-') ? text + ' '.repeat(missing) : (zeros ? '0' : ' ').repeat(missing) + text;
}

const signOf = (negative: boolean, flags: string): string =>
  negative ? '-' : flags.includes('+') ? '+' : flags.includes(' ') ? ' ' : '';

const zeroFilledWidth = ({ flags, width = 0 }: Directive, sign: string): number =>
  flags.includes('0') && !flags.includes('-') ? width - sign.length : 0;

function formatCharacter(value: bigint, directive: Directive): string {
  const { verb, flags, precision = 0 } = directive;
  const valid = value >= 0 && value <= 0x10ffff && (value < 0xd800 || value > 0xdfff);
  const character = valid ? String.fromCodePoint(Number(value)) : '\uFFFD';
  if (verb !== 'U') return pad(verb === 'c' ? character : quote(character, "'", flags.includes('+')), directive);
  const code = BigInt.asUintN(64, value).toString(16).toUpperCase().padStart(Math.max(4, precision), '0');
  const shown = flags.includes('#') && valid && !UNPRINTABLE.test(character) ? ` '${character}'` : '';
  return pad(`U+${code}${shown}`, directive, false);
}

/** Undefined when the verb is not one for integers. */
export function formatInteger(value: bigint, directive: Directive): string | undefined {
  const { verb, flags, precision } = directive;
  if ('cqU'.includes(verb)) return formatCharacter(value, directive);
  const base = BASES.get(verb);
  if (base === undefined) return undefined;
  if (precision === 0 && value === 0n) return pad('', directive, false);
  const sign = signOf(value < 0n, flags);
  let digits = (value < 0n ? -value : value)
    .toString(base)
    .padStart(precision ?? zeroFilledWidth(directive, sign), '0');
  if (flags.includes('#') && base !== 10) digits = base === 8 ? digits.replace(/^0?/, '0') : `0${verb}${digits}`;
  return pad(sign + (verb === 'O' ? '0o' : '') + (verb === 'X' ? digits.toUpperCase() : digits), directive, false);
}

function binaryParts(size: number): { mantissa: bigint; exponent: number } {
  const bits = new BigUint64Array(Float64Array.of(size).buffer)[0] ?? 0n;
  const biased = Number(bits >> 52n);
  return { mantissa: BigInt.asUintN(52, bits) | (biased ? 1n << 52n : 0n), exponent: Math.max(biased, 1) - 1075 };
}

function shortestDecimal(size: number): Decimal {
  const [mantissa = '', exponent] = size.toExponential().split('e');
  return { digits: dropZeros(mantissa.replace('.', '')), point: Number(exponent) + 1 };
}

/** Rounds the exact value, halves to even; `toFixed` would round them up. */
function roundedDecimal(size: number, digitsKept: (point: number) => number): Decimal {
  if (size === 0) return { digits: '', point: 1 };
  const { mantissa, exponent } = binaryParts(size);
  const all = String(exponent < 0 ? mantissa * 5n ** BigInt(-exponent) : mantissa << BigInt(exponent));
  const point = all.length + Math.min(exponent, 0);
  const count = digitsKept(point);
  if (count >= all.length) return { digits: dropZeros(all), point };
  if (count < 0) return { digits: '', point: 1 };
  const kept = BigInt(all.slice(0, count));
  const dropped = dropZeros(all.slice(count));
  const rounded = String(dropped > '5' || (dropped === '5' && kept % 2n === 1n) ? kept + 1n : kept);
  return { digits: dropZeros(rounded), point: point + rounded.length - count };
}

function fixed({ digits, point }: Decimal, places: number): string {
  const whole = point > 0 ? digits.slice(0, point).padEnd(point, '0') : '0';
  const fraction = point < 0 ? '0'.repeat(-point) + digits : digits.slice(point);
  return places > 0 ? `${whole}.${fraction.padEnd(places, '0').slice(0, places)}` : whole;
}

const signedExponent = (exponent: number): string =>
  (exponent < 0 ? '-' : '+') + String(Math.abs(exponent)).padStart(2, '0');

const scientific = ({ digits, point }: Decimal, places: number): string =>
  `${fixed({ digits, point: 1 }, places)}e${signedExponent(point - 1)}`;

function general(size: number, precision: number | undefined, keepZeros: boolean): string {
  if (precision === undefined && !keepZeros) return formatFloat(size);
  const limit = Math.max(precision ?? 6, 1);
  const decimal = precision === undefined ? shortestDecimal(size) : roundedDecimal(size, () => limit);
  const count = keepZeros ? Math.max(limit, decimal.digits.length) : decimal.digits.length;
  return decimal.point < -3 || decimal.point > limit
    ? scientific(decimal, count - 1)
    : fixed(decimal, count - decimal.point);
}

function hexadecimal(size: number, precision: number | undefined): string {
  const parts = binaryParts(size);
  const length = parts.mantissa.toString(2).length;
  let mantissa = parts.mantissa << BigInt(53 - length);
  let exponent = size === 0 ? 0 : parts.exponent + length - 1;
  if (precision !== undefined && precision < 13) {
    const unit = 1n << BigInt(52 - 4 * precision);
    mantissa = ((mantissa + unit / 2n - 1n + ((mantissa / unit) % 2n)) / unit) * unit;
    if (mantissa >> 53n) [mantissa, exponent] = [mantissa >> 1n, exponent + 1];
  }
  const digits = hex(Number(mantissa), 14);
  const fraction = dropZeros(digits.slice(1)).padEnd(precision ?? 0, '0');
  return `0x${digits[0]}${fraction && `.${fraction}`}p${signedExponent(exponent)}`;
}

function unsignedFloat(size: number, { verb, flags, precision }: Directive): string {
  const places = precision ?? 6;
  switch (verb.toLowerCase()) {
    case 'e':
      return scientific(
        roundedDecimal(size, () => places + 1),
        places,
      );
    case 'f':
      return fixed(
        roundedDecimal(size, (point) => point + places),
        places,
      );
    case 'x':
      return hexadecimal(size, precision);
    case 'b': {
      const { mantissa, exponent } = binaryParts(size);
      return `${mantissa}p${exponent < 0 ? '' : '+'}${exponent}`;
    }
    default:
      return general(size, precision, flags.includes('#'));
  }
}

/** Undefined when the verb is not one for floats. */
export function formatReal(value: number, directive: Directive): string | undefined {
  const { verb, flags } = directive;
  if (!'vbeEfFgGxX'.includes(verb)) return undefined;
  const sign = signOf(value < 0 || Object.is(value, -0), flags);
  if (!Number.isFinite(value)) return pad(Number.isNaN(value) ? `${sign}NaN` : `${sign || '+'}Inf`, directive, false);
  let digits = unsignedFloat(Math.abs(value), directive);
  if (flags.includes('#') && verb !== 'b') digits = digits.replace(/^(\d+)(?=e|$)/, '$1.');
  if ('EGX'.includes(verb)) digits = digits.toUpperCase();
  return pad(sign + digits.padStart(zeroFilledWidth(directive, sign), '0'), directive, false);
}
