import type { Scalar } from '../../pipeline/yaml/value.js';
import { Mistake } from './diagnostics.js';
import { type ParsedPath, parsePath } from './path.js';
import { scalarText } from './tree.js';

export type Term =
  | { readonly kind: 'literal'; readonly value: Scalar }
  | { readonly kind: 'variable'; readonly name: string }
  | ({ readonly kind: 'path' } & ParsedPath);

/** The alternatives of `a || b`; most arguments have one. */
export type Argument = readonly Term[];

export interface CallText {
  readonly name: string;
  /** The arguments, unparsed. */
  readonly rest: string;
}

const WORDS = new Map<string, Scalar>([
  ...['~', 'nil', 'Nil', 'NIL', 'null', 'Null', 'NULL'].map((word) => [word, null] as const),
  ...['true', 'True', 'TRUE'].map((word) => [word, true] as const),
  ...['false', 'False', 'FALSE'].map((word) => [word, false] as const),
]);
const ESCAPES: Readonly<Record<string, string>> = { n: '\n', r: '\r', t: '\t' };

/** The parts of `(( name args ))` or `(( name(args) ))`; nothing for any other text, such as `((git.key))`. */
export function splitCall(text: string): CallText | undefined {
  if (!text.startsWith('((') || !text.endsWith('))')) return undefined;
  const inner = text.slice(2, -2).trim();
  const name = /^[a-zA-Z][\w-]*/.exec(inner)?.[0];
  if (name === undefined) return undefined;
  const rest = inner.slice(name.length).trimStart();
  if (rest.includes('\n')) return undefined;
  if (rest.startsWith('(') && rest.endsWith(')')) return { name, rest: rest.slice(1, -1) };
  return rest === '' || name.length + rest.length < inner.length ? { name, rest } : undefined;
}

/** Words end at a space, tab or comma outside quotes. They keep their quotes, and a comma is a word. */
const WORD = /(?:[^ \t,"\\]+|\\.?|"(?:[^"\\]+|\\.?)*"?)+|,/gs;

function splitWords(text: string): string[] {
  const words = text.match(WORD) ?? [];
  return words.map((word) => (word.includes('\\') ? word.replace(/\\(.?)/gs, (_, raw) => ESCAPES[raw] ?? raw) : word));
}

function pathTerm(word: string): Term {
  const { segments, bracketed } = parsePath(word);
  return { kind: 'path', segments, bracketed };
}

function parseTerm(word: string): Term {
  if (word.length > 1 && word.startsWith('"') && word.endsWith('"'))
    return { kind: 'literal', value: word.slice(1, -1) };
  if (/^[a-zA-Z]/.test(word) && !WORDS.has(word)) return pathTerm(word);
  if (/^\$[a-zA-Z_][\w.]*$/.test(word)) return { kind: 'variable', name: word.slice(1) };
  if (/^[-+]?\d*\.\d+$/.test(word)) return { kind: 'literal', value: Number(word) };
  if (/^[-+]?\d+$/.test(word)) {
    const value = word.length < 100 ? BigInt(word) : undefined;
    return { kind: 'literal', value: value !== undefined && BigInt.asIntN(64, value) === value ? value : Number(word) };
  }
  const value = WORDS.get(word);
  return value === undefined ? pathTerm(word) : { kind: 'literal', value };
}

export function parseArguments(text: string): Argument[] {
  const parsed: Term[][] = [];
  let previous: 'nothing' | 'term' | 'or' = 'nothing';
  for (const word of splitWords(text)) {
    if ((word === '||' && previous !== 'term') || (word === ',' && previous === 'or')) {
      throw new Mistake('|| needs a value on each side');
    }
    if (word === '||' || word === ',') {
      previous = word === ',' ? 'nothing' : 'or';
      continue;
    }
    const term = parseTerm(word);
    const alternatives = previous === 'or' ? parsed.at(-1) : undefined;
    if (!alternatives) parsed.push([term]);
    // A literal always resolves, so what follows it can never be chosen.
    else if (alternatives.at(-1)?.kind !== 'literal') alternatives.push(term);
    previous = 'term';
  }
  if (previous === 'or') throw new Mistake('|| needs a value on each side');
  return parsed;
}

function formatTerm(term: Term): string {
  if (term.kind === 'variable') return `$${term.name}`;
  if (term.kind === 'path') return term.segments.join('.');
  return typeof term.value === 'string' ? `"${term.value}"` : term.value === null ? 'nil' : scalarText(term.value);
}

export const formatArgument = (argument: Argument): string => argument.map(formatTerm).join(' || ');
