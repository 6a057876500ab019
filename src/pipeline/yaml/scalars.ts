import { COLON, type Cursor, END, HASH, NEWLINE, SPACE, TAB, TAB_HINT } from './cursor.js';

const ENDS_FLOW_SCALAR = new Set([...',?[]{}'].map((character) => character.charCodeAt(0)));

/** One line break between two lines reads as a space; each further one is kept. */
const fold = (breaks: number): string => (breaks === 1 ? ' ' : '\n'.repeat(breaks - 1));

/** Takes one line of an unquoted scalar, leaving the cursor at what ended it. */
function plainLine(cursor: Cursor): string {
  const { text, offset: start } = cursor;
  const inFlow = cursor.flowDepth > 0;
  let end = start;
  let at = start;
  for (; ; at++) {
    const code = text.charCodeAt(at);
    if (code <= SPACE) {
      if (code === NEWLINE || code === END) break;
    } else if (code === COLON && text.charCodeAt(at + 1) <= SPACE) break;
    else if (code === HASH && at > end) break;
    else if (inFlow && ENDS_FLOW_SCALAR.has(code)) break;
    else end = at + 1;
  }
  cursor.offset = at;
  return text.slice(start, end);
}

/** Moves past line breaks and blanks, and counts the breaks. No tab may stand at or left of `indent`. */
function skipBreaks(cursor: Cursor, indent: number): number {
  const { text } = cursor;
  let breaks = 0;
  let at = cursor.offset;
  for (; ; at++) {
    const code = text.charCodeAt(at);
    if (code === SPACE) continue;
    if (code === NEWLINE) {
      breaks++;
      cursor.lineStart = at + 1;
    } else if (code !== TAB) break;
    else if (at - cursor.lineStart <= indent) cursor.fail('a tab cannot be used here', at, TAB_HINT);
  }
  cursor.offset = at;
  return breaks;
}

/** `indent` is the column of the enclosing block collection, or -1. */
export function readPlain(cursor: Cursor, indent: number): string {
  let value = plainLine(cursor);
  cursor.fresh = false;
  while (cursor.text.charCodeAt(cursor.offset) === NEWLINE) {
    const breaks = skipBreaks(cursor, indent);
    cursor.fresh = true;
    const { offset, column } = cursor;
    if (column <= indent && cursor.flowDepth === 0) break;
    if (cursor.text.charCodeAt(offset) === HASH || (column === 0 && cursor.markerAt(offset))) break;
    const line = plainLine(cursor);
    if (!line) break;
    value += fold(breaks) + line;
    cursor.fresh = false;
  }
  return value;
}

const ESCAPES = new Map(
  [...'0abt\tnvfre "\'\\N_LP'].map((name, index) => [
    name,
    '\0\x07\b\t\t\n\v\f\r\x1b "\'\\\x85\xa0\u2028\u2029'[index],
  ]),
);
const CODE_POINT = /\\(?:x([0-9a-fA-F]{2})|u([0-9a-fA-F]{4})|U([0-9a-fA-F]{8}))/y;

function readEscape(cursor: Cursor): string {
  const start = cursor.offset;
  const name = cursor.text[start + 1] ?? '';
  if (name === '\n') {
    cursor.offset++;
    return '\n'.repeat(skipQuotedBreaks(cursor) - 1);
  }
  const simple = ESCAPES.get(name);
  if (simple !== undefined) {
    cursor.offset += 2;
    return simple;
  }
  const code = Number.parseInt(cursor.take(CODE_POINT)?.[0].slice(2) ?? '', 16);
  if (code < 0xd800 || (code > 0xdfff && code <= 0x10ffff)) return String.fromCodePoint(code);
  return cursor.fail(
    'unknown escape in a double-quoted string',
    start,
    'Write \\\\ for a backslash, or use single quotes.',
  );
}

function skipQuotedBreaks(cursor: Cursor): number {
  const breaks = skipBreaks(cursor, -1);
  if (cursor.column === 0 && cursor.markerAt(cursor.offset)) cursor.fail('a document marker inside a quoted string');
  return breaks;
}

export function readQuoted(cursor: Cursor): string {
  const { text, offset: start } = cursor;
  const quote = text.charCodeAt(start);
  const double = text[start] === '"';
  let value = '';
  cursor.offset++;
  cursor.fresh = false;
  for (;;) {
    const from = cursor.offset;
    let at = from;
    let code = text.charCodeAt(at);
    while (code !== quote && code !== NEWLINE && code !== END && !(double && code === 0x5c))
      code = text.charCodeAt(++at);
    if (code === END) cursor.fail('this quoted string is never closed', start);
    cursor.offset = at;
    if (code === NEWLINE) {
      while (at > from && text.charCodeAt(at - 1) <= SPACE) at--;
      value += text.slice(from, at) + fold(skipQuotedBreaks(cursor));
    } else if (code !== quote) {
      value += text.slice(from, at) + readEscape(cursor);
    } else if (!double && text.charCodeAt(at + 1) === quote) {
      value += text.slice(from, at + 1);
      cursor.offset += 2;
    } else {
      cursor.offset++;
      return value + text.slice(from, at);
    }
  }
}

const BLOCK_HEADER = /([|>])(?:([-+])([1-9])?|([1-9])([-+])?)?[ \t]*(?:#[^\n\0]*)?(?=[\n\0])/y;

/** Moves from the end of a line to the text of the next that has any, skipping at most `indent` spaces of it. */
function skipBlockBreaks(cursor: Cursor, indent: number): { breaks: number; widest: number } {
  const { text } = cursor;
  let breaks = 0;
  let widest = 0;
  let at = cursor.offset;
  while (text.charCodeAt(at) === NEWLINE) {
    breaks++;
    const lineStart = ++at;
    while (at - lineStart < indent && text.charCodeAt(at) === SPACE) at++;
    if (at - lineStart < indent && text.charCodeAt(at) === TAB) cursor.fail('a tab cannot be used here', at, TAB_HINT);
    widest = Math.max(widest, at - lineStart);
    cursor.lineStart = lineStart;
  }
  cursor.offset = at;
  return { breaks, widest };
}

/** A `|` or `>` scalar. `parentIndent` is the column of the enclosing block collection, or -1. */
export function readBlockScalar(cursor: Cursor, parentIndent: number): string {
  const header = cursor.take(BLOCK_HEADER) ?? cursor.fail('text after | or > must start on the next line');
  const chomping = header[2] ?? header[5];
  const stated = header[3] ?? header[4];
  const statedIndent = stated ? Math.max(parentIndent, 0) + Number(stated) : undefined;
  let { breaks, widest } = skipBlockBreaks(cursor, statedIndent ?? Number.POSITIVE_INFINITY);
  const indent = statedIndent ?? Math.max(widest, parentIndent + 1, 1);
  breaks = Math.max(breaks - 1, 0);
  let value = '';
  let foldable = false;
  while (cursor.column === indent && !cursor.atEnd) {
    const line = cursor.text.slice(cursor.offset, cursor.endOfLine(cursor.offset));
    const flush = header[1] === '>' && line.charCodeAt(0) > SPACE;
    value += (foldable && flush ? fold(breaks) : '\n'.repeat(breaks)) + line;
    foldable = flush;
    cursor.offset += line.length;
    breaks = skipBlockBreaks(cursor, indent).breaks;
  }
  cursor.fresh = true;
  if (chomping === '+') return value + '\n'.repeat(breaks);
  return chomping === '-' || !value || breaks === 0 ? value : `${value}\n`;
}
