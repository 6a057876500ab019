import { bytesOf, textOf } from '../../support/raw-bytes.js';

const ASCII = /^[^\u0080-\uFFFF]*$/;
const SURROGATE_OR_ABOVE = /[\uD800-\uFFFF]/;

/** What Go's `unicode.IsSpace` accepts, for use inside a character class. */
export const SPACES = '\\t-\\r \\x85\\xA0\\u1680\\u2000-\\u200A\\u2028\\u2029\\u202F\\u205F\\u3000';

export const isAscii = (text: string): boolean => ASCII.test(text);

/** One character for each UTF-8 byte, because Go measures and cuts text in bytes. */
export const toByteText = (text: string): string => (isAscii(text) ? text : bytesOf(text).toString('latin1'));

export const fromByteText = (bytes: string): string => (isAscii(bytes) ? bytes : textOf(Buffer.from(bytes, 'latin1')));

/** Byte order, which differs from JavaScript's only among surrogates. */
export function compareText(a: string, b: string): number {
  if (SURROGATE_OR_ABOVE.test(a) && SURROGATE_OR_ABOVE.test(b)) return Buffer.compare(bytesOf(a), bytesOf(b));
  return a < b ? -1 : a > b ? 1 : 0;
}

export const hex = (code: number, width: number): string => code.toString(16).padStart(width, '0');

export function countOf(text: string, part: string): number {
  if (part === '') return text.length + 1;
  let count = 0;
  for (let at = text.indexOf(part); at !== -1; at = text.indexOf(part, at + part.length)) count++;
  return count;
}

/** Without a regular expression, which would take quadratic time on long runs. */
export function trimEndOf(text: string, isTrimmed: (character: string) => boolean): string {
  let end = text.length;
  while (end > 0 && isTrimmed(text.charAt(end - 1))) end--;
  return text.slice(0, end);
}

export const UNPRINTABLE = /[^\p{L}\p{M}\p{N}\p{P}\p{S} ]/u;

const SHORT_ESCAPES = new Map([...'\x07\b\f\n\r\t\v\\'].map((raw, at) => [raw, `\\${'abfnrtv\\'[at]}`]));

/** A Go literal, as `%q` writes it. */
export function quote(text: string, mark = '"', asciiOnly = false): string {
  const escaped = text.replace(/["'\\]|[^ -~]/gu, (character) => {
    if (character === mark) return `\\${mark}`;
    const code = character.codePointAt(0) ?? 0;
    const short = SHORT_ESCAPES.get(character);
    if (short) return short;
    if (code < 0x20 || code === 0x7f || (code >= 0xdc80 && code <= 0xdcff)) return `\\x${hex(code & 0xff, 2)}`;
    if (code < 0x7f || (!asciiOnly && !UNPRINTABLE.test(character))) return character;
    return code > 0xffff ? `\\U${hex(code, 8)}` : `\\u${hex(code, 4)}`;
  });
  return mark + escaped + mark;
}
