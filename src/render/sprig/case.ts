import { perCharacter } from '../go-template/cost.js';
import { type Functions, fn, TEXT } from '../go-template/signature.js';
import { isAscii, SPACES } from '../go-template/text.js';
import type { GoFunction } from '../go-template/values.js';

// Go changes case one character to one; these differ from JavaScript's longer forms.
const SINGLE_LOWER = new Map([['İ', 'i']]);

function eachCharacter(text: string, change: (character: string) => string): string {
  if (isAscii(text)) return change(text);
  return Array.from(text, (character) => {
    const changed = change(character);
    return changed.length === character.length ? changed : character;
  }).join('');
}

const upper = (text: string): string => eachCharacter(text, (character) => character.toUpperCase());
const lower = (text: string): string => eachCharacter(text, (one) => SINGLE_LOWER.get(one) ?? one.toLowerCase());

const CONNECTOR = `[-_${SPACES}]`;
const HAN = '\\u4E00-\\u9FCC\\u3400-\\u4D85\\u{20000}-\\u{2B81D}';
const SMALL = `(?:(?![\\p{Lu}${HAN}])\\p{L})`;

/** The kinds of word that `snakecase` sees, each with its pattern. The first that matches counts. */
const WORD_PATTERNS = {
  connector: `${CONNECTOR}+`,
  punctuation: '\\p{P}+',
  capital: `\\p{Lu}${SMALL}+|\\p{Lu}+?(?=\\p{Lu}${SMALL})|\\p{Lu}+`,
  small: `${SMALL}+`,
  number: '\\p{N}+',
  other: `.(?:(?!${CONNECTOR}|[\\p{N}\\p{P}])[\\P{L}${HAN}])*`,
};

interface Word {
  readonly kind: string;
  readonly text: string;
}

/** Patterns with Unicode classes are slow to compile, so each waits for its first use. */
function lazyPattern(source: string): () => RegExp {
  let pattern: RegExp | undefined;
  return () => {
    pattern ??= new RegExp(source, 'gsu');
    return pattern;
  };
}

const WORD_KINDS = Object.keys(WORD_PATTERNS);
const wordPattern = lazyPattern(`(${Object.values(WORD_PATTERNS).join(')|(')})`);
const titleStart = lazyPattern(`(?<=^|[^\\w\\u0080-\\u{10FFFF}]|[${SPACES}])\\p{L}`);
const wordStart = lazyPattern(`(?<=^|[${SPACES}]).`);
const casedLetter = lazyPattern('(\\p{Ll})|[\\p{Lu}\\p{Lt}]');
const camelJoint = lazyPattern(`(^${CONNECTOR}*|${CONNECTOR})((?!${CONNECTOR}).)`);

const wordsOf = (text: string): Word[] =>
  Array.from(text.matchAll(wordPattern()), (match) => ({
    kind: WORD_KINDS[match.indexOf(match[0], 1) - 1] ?? 'other',
    text: match[0],
  }));

/** A number stays with the word before it (`http2`), unless small letters follow it (`http_2xx`). */
function joinWords(text: string, connector: string): string {
  const words = wordsOf(text);
  let joined = '';
  let inNumber = false;
  let numberEndsWord = false;
  words.forEach(({ kind, text: word }, at) => {
    const before = words[at - 1]?.kind ?? 'connector';
    const separate = [before, kind].some((one) => one === 'connector' || one === 'punctuation');
    const continues = inNumber && (kind === 'small' || kind === 'number');
    const trails: boolean =
      !separate && !inNumber && !numberEndsWord && kind === 'number' && words[at + 1]?.kind !== 'small';
    if (!separate && !continues && !trails) joined += connector;
    joined += kind === 'connector' ? connector.repeat(word.length) : kind === 'capital' ? lower(word) : word;
    inNumber = continues || (kind === 'number' && !trails);
    numberEndsWord = trails;
  });
  return joined;
}

function camelCase(text: string): string {
  if (text.search(camelJoint()) === -1) return text + text.slice(-1);
  return text.replace(
    camelJoint(),
    (_, joint: string, first: string, at: number) => (at === 0 ? joint : '') + upper(first),
  );
}

const changing = (change: (text: string) => string): GoFunction => perCharacter(fn([TEXT], change));

export const CASE_FUNCTIONS: Functions = {
  upper: changing(upper),
  lower: changing(lower),
  title: changing((text) => text.replace(titleStart(), upper)),
  untitle: changing((text) => text.replace(wordStart(), lower)),
  swapcase: changing((text) => text.replace(casedLetter(), (letter, small) => (small ? upper(letter) : lower(letter)))),
  snakecase: changing((text) => joinWords(text, '_')),
  kebabcase: changing((text) => joinWords(text, '-')),
  camelcase: changing(camelCase),
};
