import { costing, escapingCost, perCharacter } from '../go-template/cost.js';
import { fail } from '../go-template/faults.js';
import { show } from '../go-template/format-value.js';
import { hang, repeatText } from '../go-template/indent.js';
import { checkListLength, checkTextLength } from '../go-template/limits.js';
import { type Functions, fn, INT, TEXT, TREE, variadic } from '../go-template/signature.js';
import { compareText, countOf, fromByteText, quote, SPACES, toByteText } from '../go-template/text.js';
import { type GoValue, isNil, itemType, listOf, TextDict } from '../go-template/values.js';

const SPACE = new RegExp(`[${SPACES}]`);
const ELLIPSIS = '...';

export const textList = (items: string[]): string[] => listOf('string', items);

const showAll = (values: readonly GoValue[]): string[] => values.filter((value) => !isNil(value)).map(show);

const toStrings = (value: GoValue): string[] => textList(showAll(Array.isArray(value) ? value : [value]));

function trim(text: string, isTrimmed: (character: string) => boolean): string {
  let [start, end] = [0, text.length];
  while (start < end && isTrimmed(text.charAt(start))) start++;
  while (end > start && isTrimmed(text.charAt(end - 1))) end--;
  return text.slice(start, end);
}

function trimAll(cutset: string, text: string): string {
  const cut = new Set(cutset);
  const characters = [...text];
  const kept = (character: string): boolean => !cut.has(character);
  return characters.slice(characters.findIndex(kept), characters.findLastIndex(kept) + 1).join('');
}

function substring(start: number, end: number, text: string): string {
  const bytes = toByteText(text);
  const from = Math.max(start, 0);
  const to = start >= 0 && (end < 0 || end > bytes.length) ? bytes.length : end;
  if (from > to || to > bytes.length) fail(`${start} to ${end} is out of range for a length of ${bytes.length}`);
  return fromByteText(bytes.slice(from, to));
}

/** Keeps `width` bytes that include the one at `offset`, with an ellipsis for each end that is cut. */
function abbreviate(offset: number, width: number, text: string): string {
  const bytes = toByteText(text);
  if (width < 4 || (offset > 0 && width < 7) || bytes.length <= width) return text;
  const room = width - ELLIPSIS.length;
  const start = Math.min(offset, bytes.length - room);
  if (start <= 4) return fromByteText(bytes.slice(0, room) + ELLIPSIS);
  const tail = bytes.slice(start);
  return fromByteText(ELLIPSIS + (tail.length > room ? tail.slice(0, room - ELLIPSIS.length) + ELLIPSIS : tail));
}

function wrap(wanted: number, separator: string, text: string, cutsWords: boolean): string {
  const bytes = toByteText(text);
  const width = Math.max(wanted, 1);
  const lines: string[] = [];
  let at = 0;
  while (bytes.length - at > width) {
    if (bytes[at] === ' ') {
      at++;
      continue;
    }
    const space = bytes.slice(at, at + width + 1).lastIndexOf(' ');
    const end = space !== -1 ? at + space : cutsWords ? at + width : bytes.indexOf(' ', at + width);
    if (end === -1) break;
    checkListLength(lines.push(bytes.slice(at, end)));
    at = bytes[end] === ' ' ? end + 1 : end;
  }
  return join(separator || '\n', [...lines, bytes.slice(at)].map(fromByteText));
}

function join(separator: string, parts: readonly string[]): string {
  checkTextLength(separator.length * (parts.length - 1));
  return parts.join(separator);
}

/** Go's `strings.SplitN`: the last part keeps the rest, and an empty separator gives characters. */
function split(separator: string, text: string, limit = -1): string[] {
  checkListLength(countOf(text, separator));
  const parts = separator === '' ? [...text] : text.split(separator);
  if (limit < 0 || parts.length <= limit) return parts;
  return limit === 0 ? [] : [...parts.slice(0, limit - 1), parts.slice(limit - 1).join(separator)];
}

const costOfParts = (separator: string, text: string): number => 4 * countOf(text, separator);

const numberedParts = (parts: readonly string[]): TextDict => new TextDict(parts.map((part, at) => [`_${at}`, part]));

function replace(old: string, replacement: string, text: string): string {
  checkTextLength(countOf(text, old) * (replacement.length - old.length));
  return (old === '' ? ['', ...text, ''] : text.split(old)).join(replacement);
}

const indent = (width: number, text: string): string => repeatText(' ', width) + hang(text, width);

function sortAlpha(value: GoValue): GoValue {
  if (!Array.isArray(value)) return textList([show(value)]);
  // As in Sprig, a list that already holds strings is sorted in place.
  if (itemType(value) === 'string') return value.sort((a, b) => compareText(show(a), show(b)));
  return toStrings(value).sort(compareText);
}

/** Sprig's `nospace` and `initials` take each byte for a character. */
const SPACE_BYTES = /[\t-\r \x85\xA0]+/;

function withoutSpace(text: string): string {
  const words = toByteText(text).split(SPACE_BYTES);
  return words.length === 1 ? text : words.join('');
}

const initials = (text: string): string =>
  toByteText(text)
    .split(SPACE_BYTES)
    .map((word) => word.charAt(0))
    .join('');

export const STRING_FUNCTIONS: Functions = {
  hello: fn([], () => 'Hello!'),
  trim: fn([TEXT], (text) => trim(text, (character) => SPACE.test(character))),
  trimAll: perCharacter(fn([TEXT, TEXT], trimAll)),
  trimall: perCharacter(fn([TEXT, TEXT], trimAll)),
  trimPrefix: fn([TEXT, TEXT], (prefix, text) => (text.startsWith(prefix) ? text.slice(prefix.length) : text)),
  trimSuffix: fn([TEXT, TEXT], (suffix, text) =>
    text.endsWith(suffix) ? text.slice(0, text.length - suffix.length) : text,
  ),
  nospace: perCharacter(fn([TEXT], withoutSpace)),
  initials: perCharacter(fn([TEXT], initials)),
  substr: fn([INT, INT, TEXT], substring),
  trunc: fn([INT, TEXT], (length, text) => (length < 0 ? fail('the length is negative') : substring(0, length, text))),
  abbrev: fn([INT, TEXT], (width, text) => abbreviate(0, width, text)),
  abbrevboth: fn([INT, INT, TEXT], abbreviate),
  wrap: perCharacter(fn([INT, TEXT], (width, text) => wrap(width, '\n', text, false))),
  wrapWith: perCharacter(fn([INT, TEXT, TEXT], (width, separator, text) => wrap(width, separator, text, true))),
  repeat: fn([INT, TEXT], (count, text) => repeatText(text, count)),
  contains: fn([TEXT, TEXT], (part, text) => text.includes(part)),
  hasPrefix: fn([TEXT, TEXT], (prefix, text) => text.startsWith(prefix)),
  hasSuffix: fn([TEXT, TEXT], (suffix, text) => text.endsWith(suffix)),
  quote: costing(
    variadic([], TREE, (values) =>
      showAll(values)
        .map((text) => quote(text))
        .join(' '),
    ),
    escapingCost,
  ),
  squote: variadic([], TREE, (values) =>
    showAll(values)
      .map((text) => `'${text}'`)
      .join(' '),
  ),
  cat: variadic([], TREE, (values) => showAll(values).join(' ')),
  indent: fn([INT, TEXT], indent),
  nindent: fn([INT, TEXT], (width, text) => `\n${indent(width, text)}`),
  replace: fn([TEXT, TEXT, TEXT], replace, (old, _, text) => costOfParts(old, text)),
  plural: fn([TEXT, TEXT, INT], (one, many, count) => (count === 1 ? one : many)),
  toString: fn([TREE], show),
  toStrings: fn([TREE], toStrings),
  split: fn([TEXT, TEXT], (separator, text) => numberedParts(split(separator, text)), costOfParts),
  splitn: fn(
    [TEXT, INT, TEXT],
    (separator, limit, text) => numberedParts(split(separator, text, limit)),
    (separator, _, text) => costOfParts(separator, text),
  ),
  splitList: fn([TEXT, TEXT], (separator, text) => textList(split(separator, text)), costOfParts),
  join: fn([TEXT, TREE], (separator, list) => join(separator, toStrings(list))),
  sortAlpha: fn([TREE], sortAlpha, (list) => (Array.isArray(list) ? 8 * list.length : 0)),
};
