import { bytesOf, hasRawBytes } from '../../support/raw-bytes.js';
import { typePlainScalar } from './typing.js';
import type { Scalar } from './value.js';

const FOLD_COLUMN = 80;

const BASE_60 = /^[-+]?\d[\d_]*(?::[0-5]?\d)+(?:\.[\d_]*)?$/;
const TIMESTAMP =
  /^\d{4}-(?:0?[1-9]|1[0-2])-(?:0?[1-9]|[12]\d|3[01])(?:[Tt]\d\d?:\d\d?:\d\d?(?:[.,]\d+)?(?:Z|[-+]\d\d:\d\d)| +\d\d?:\d\d?:\d\d?(?:[.,]\d+)?)?$/;

const WORD = /^[A-Za-z_(/][\w()./-]*$/;
const UNPRINTABLE = /[^\n -~\u00A0-\u2027\u202A-\uD7FF\uE000-\uFEFE\uFF00-\uFFFD]/;
const NOT_PLAIN = /^(?:[ #,[\]{}&*!|>'"%@`]|[-?](?: |$)|---|\.\.\.)|:(?: |$)| #| $/;
const NEEDS_ESCAPE = /["\\]|[^ -~\u00A0-\u2027\u202A-\uD7FF\uE000-\uFEFE\uFF00-\uFFFD]/gu;
const ESCAPES = new Map(
  [...'\0\x07\b\t\n\v\f\r\x1B"\\\x85\u2028\u2029'].map((raw, at) => [raw, '0abtnvfre"\\NLP'[at]]),
);

/** The shortest digits that read back as the same float, laid out like Go's `%g`. */
export function formatFloat(value: number): string {
  if (Number.isNaN(value)) return 'NaN';
  if (!Number.isFinite(value)) return value > 0 ? '+Inf' : '-Inf';
  if (value === 0) return Object.is(value, -0) ? '-0' : '0';
  const size = Math.abs(value);
  return size >= 1e-4 && size < 1e6 ? String(value) : value.toExponential().replace(/(e[-+])(\d)$/, '$10$2');
}

export function writeNonText(value: Exclude<Scalar, string>): string {
  if (typeof value !== 'number') return String(value);
  if (Number.isFinite(value)) return formatFloat(value);
  return Number.isNaN(value) ? '.nan' : value > 0 ? '.inf' : '-.inf';
}

export const isDate = (text: string): boolean => TIMESTAMP.test(text);

/** Go reads `1:30` and dates as text, but quotes them for the sake of other parsers. */
const readsAsAnotherType = (text: string): boolean =>
  typePlainScalar(text) !== text || BASE_60.test(text) || isDate(text);

function escapeCharacter(character: string): string {
  const code = character.codePointAt(0) ?? 0;
  const [letter, width] = code <= 0xff ? ['x', 2] : code <= 0xffff ? ['u', 4] : ['U', 8];
  return `\\${ESCAPES.get(character) ?? letter + code.toString(16).toUpperCase().padStart(width, '0')}`;
}

/** Breaks a one-line scalar at the first space past the fold column, again and again. */
function fold(line: string, column: number, margin: string): string {
  const quote = line[0] === '"' || line[0] === "'" ? line[0] : '';
  let folded = '';
  let start = 0;
  let at = line.indexOf(' ', Math.max(quote ? 2 : 1, FOLD_COLUMN + 1 - column));
  while (at !== -1 && at < line.length - (quote ? 2 : 1)) {
    const spaceFollows = line[at + 1] === ' ';
    if (line[at - 1] === ' ' || (spaceFollows && quote !== '"')) {
      at = line.indexOf(' ', at + 1);
      continue;
    }
    folded += `${line.slice(start, at)}\n${margin}${spaceFollows ? '\\' : ''}`;
    start = at + 1;
    at = line.indexOf(' ', start + Math.max(0, FOLD_COLUMN + 1 - margin.length - Number(spaceFollows)));
  }
  return folded + line.slice(start);
}

function literalBlock(text: string, margin: string): string {
  const ended = text.endsWith('\n');
  const indentation = text[0] === ' ' || text[0] === '\n' ? '2' : '';
  const chomping = !ended ? '-' : text === '\n' || text.endsWith('\n\n') ? '+' : '';
  return `|${indentation}${chomping}${`\n${ended ? text.slice(0, -1) : text}`.replace(/\n(?=[^\n])/g, `\n${margin}`)}`;
}

function binary(text: string, margin: string): string {
  const encoded = bytesOf(text).toString('base64');
  return `!!binary ${encoded.length < 70 ? encoded : literalBlock(encoded.replace(/.{1,70}/g, '$&\n'), margin)}`;
}

/**
 * Text in the plainest style that reads back the same, without a final line break. Further lines start with
 * `margin`. It is folded only when the `column` where it starts is given.
 */
export function writeText(text: string, margin: string, column?: number): string {
  if (WORD.test(text)) return typePlainScalar(text) === text ? text : `"${text}"`;
  const unprintable = UNPRINTABLE.test(text);
  if (unprintable && hasRawBytes(text)) return binary(text, margin);
  const multiline = text.includes('\n');
  if (multiline && !unprintable && !text.endsWith(' ') && !text.includes(' \n')) return literalBlock(text, margin);
  let line = text;
  if (multiline || unprintable || readsAsAnotherType(text)) line = `"${text.replace(NEEDS_ESCAPE, escapeCharacter)}"`;
  else if (NOT_PLAIN.test(text)) line = `'${text.replaceAll("'", "''")}'`;
  return column !== undefined && column + line.length > FOLD_COLUMN ? fold(line, column, margin) : line;
}
