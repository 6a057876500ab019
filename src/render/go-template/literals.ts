import { fromByteText, toByteText } from './text.js';
import { Complex, MAX_INT, MIN_INT } from './values.js';

const ESCAPE = /\\(?:([abfnrtv\\'"])|x([\da-fA-F]{2})|([0-3][0-7]{2})|u([\da-fA-F]{4})|U([\da-fA-F]{8})|)/g;
const ESCAPED = new Map([...'abfnrtv'].map((letter, at) => [letter, '\x07\b\f\n\r\t\v'.charAt(at)]));
const MISPLACED_UNDERSCORE = /(?<!\d)_|_(?!\d)/;
const MISPLACED_AFTER_PREFIX = /(?<![\da-fox])_|_(?![\da-f])/i;

/** The text of a quoted literal; undefined if an escape is wrong. */
export function unquote(literal: string): string | undefined {
  const inner = literal.slice(1, -1);
  if (literal[0] === '`' || !inner.includes('\\')) return inner;
  let valid = true;
  const bytes = toByteText(inner).replace(ESCAPE, (_, letter, byte, octal, short, long) => {
    if (byte || octal) return String.fromCharCode(Number.parseInt(byte ?? octal, byte ? 16 : 8));
    if (letter && (letter === literal[0] || !`'"`.includes(letter))) return ESCAPED.get(letter) ?? letter;
    const code = Number.parseInt(short ?? long, 16);
    if (code < 0xd800 || (code > 0xdfff && code <= 0x10ffff)) return toByteText(String.fromCodePoint(code));
    valid = false;
    return '';
  });
  return valid ? fromByteText(bytes) : undefined;
}

export function parseCharacter(literal: string): bigint | undefined {
  const [character, extra] = unquote(literal) ?? '';
  const code = extra === undefined ? character?.codePointAt(0) : undefined;
  return code === undefined ? undefined : BigInt(code >= 0xdc80 && code <= 0xdcff ? code & 0xff : code);
}

function withoutUnderscores(text: string): string {
  const misplaced = /^[-+]?0[xob]/i.test(text) ? MISPLACED_AFTER_PREFIX : MISPLACED_UNDERSCORE;
  return misplaced.test(text) ? text : text.replaceAll('_', '');
}

/** A finite float in Go's decimal or hexadecimal notation. */
export function parseGoFloat(source: string): number | undefined {
  const text = withoutUnderscores(source);
  const [, sign, whole = '', fraction = '', power] =
    /^([-+]?)0x([\da-f]*)(?:\.([\da-f]*))?p([-+]?\d+)$/i.exec(text) ?? [];
  let value = Number.NaN;
  if (power) value = Number.parseInt(sign + whole + fraction, 16) * 2 ** (Number(power) - 4 * fraction.length);
  else if (/^[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?$/i.test(text)) value = Number(text);
  return Number.isFinite(value) ? value : undefined;
}

export function parseNumber(literal: string): bigint | number | Complex | undefined {
  if (literal.endsWith('i')) {
    const [, first = '0', second = literal.slice(0, -1)] = /^(.*[^eEpP])([-+].*)i$/.exec(literal) ?? [];
    const [real, imaginary] = [parseGoFloat(first), parseGoFloat(second)];
    return real === undefined || imaginary === undefined ? undefined : new Complex(real, imaginary);
  }
  const [, sign, digits] =
    /^([-+]?)(0x[\da-f]+|0o?[0-7]+|0b[01]+|0|[1-9]\d*)$/i.exec(withoutUnderscores(literal)) ?? [];
  if (digits === undefined) return /[.ep]/i.test(literal) ? parseGoFloat(literal) : undefined;
  const value = BigInt(digits.replace(/^0(?=\d)/, '0o')) * (sign === '-' ? -1n : 1n);
  return value >= MIN_INT && value <= MAX_INT ? value : undefined;
}
