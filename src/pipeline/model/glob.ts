// Concourse has two kinds of pattern for job names. Neither is the shell's, so a glob library would match otherwise.

/** Takes one character, or any number of them if it `repeats`; or else one of several sequences. */
type Part = { readonly accepts: (character: string) => boolean; readonly repeats?: boolean } | Part[][];

/** `group` has `{a,b}` and `[!a]`; `passed` is Go's `path.Match`, with `[^a]` and a `*` that stops at `/`. */
export type GlobKind = 'group' | 'passed';

const SPECIAL = { group: /[*?[{\\]/, passed: /[*?[\\]/ };
const MAX_BRACE_DEPTH = 50;
const MAX_PATTERN_LENGTH = 100_000;

const GROUP_SET = /^\[(!?)(?:(.)-(.)|(?!.-)((?:\\.|[^\]\\])+))\]/su;
const PASSED_SET = /^\[(\^|(?!\^))((?:(?:\\.|[^\]\\-])(?:-(?:\\.|[^\]\\-]))?)+)\]/su;

function readSet(text: string, kind: GlobKind): { part: Part; length: number } | undefined {
  const match = (kind === 'group' ? GROUP_SET : PASSED_SET).exec(text);
  if (!match) return undefined;
  const [whole, negated, first = '', high, listed] = match;
  if (kind === 'group' && (high === undefined ? !negated && listed === '!' : high < first)) return undefined;
  const members = kind === 'passed' ? first.matchAll(/\\?(.)(?:-\\?(.))?/gsu) : listed?.matchAll(/\\?(.)/gsu);
  const ranges = members ? [...members].map(([, from = '', to = from]) => [from, to]) : [[first, high]];
  const accepts = (character: string) => ranges.some(([from = '', to = '']) => from <= character && character <= to);
  return { part: { accepts: (character) => accepts(character) !== Boolean(negated) }, length: whole.length };
}

function compile(pattern: string, kind: GlobKind): Part[] | undefined {
  const any = (character: string) => kind === 'group' || character !== '/';
  const root: Part[] = [];
  const open: { choices: Part[][]; outer: Part[] }[] = [];
  let parts = root;
  for (let at = 0; at < pattern.length; ) {
    const [token = '', literal] = /^\\?(.)|^$/su.exec(pattern.slice(at, at + 3)) ?? [];
    const braces = open.at(-1);
    const set = token === '[' ? readSet(pattern.slice(at), kind) : undefined;
    at += set?.length ?? token.length;
    if (set) parts.push(set.part);
    else if (token === '[' || (token === '\\' && kind === 'passed') || open.length > MAX_BRACE_DEPTH) return undefined;
    else if (token === '*' || token === '?') parts.push({ accepts: any, repeats: token === '*' });
    else if (token === '{' && kind === 'group') {
      const first: Part[] = [];
      const choices = [first];
      parts.push(choices);
      open.push({ choices, outer: parts });
      parts = first;
    } else if (token === ',' && braces) {
      parts = [];
      braces.choices.push(parts);
    } else if (token === '}' && braces) {
      parts = braces.outer;
      open.pop();
    } else if (token !== '\\') parts.push({ accepts: (character) => character === literal });
  }
  return root;
}

/** From the places in a name where the parts may start, those where they may end. It never backtracks. */
function advance(parts: readonly Part[], name: readonly string[], starts: ReadonlySet<number>): ReadonlySet<number> {
  let places = starts;
  for (const part of parts) {
    const before = places;
    const next = new Set(Array.isArray(part) ? part.flatMap((choice) => [...advance(choice, name, before)]) : []);
    if (!Array.isArray(part)) {
      if (part.repeats) for (const place of before) next.add(place);
      for (const place of part.repeats ? next : before) {
        if (place < name.length && part.accepts(name[place] ?? '')) next.add(place + 1);
      }
    }
    places = next;
    if (places.size === 0) break;
  }
  return places;
}

/** Finds the names that patterns match, looking closely only at those that hold a pattern's fixed parts. */
export class NameMatcher {
  private readonly names: ReadonlySet<string>;
  private sorted: string[] | undefined;
  private readonly known = new Map<string, readonly string[] | undefined>();

  constructor(names: Iterable<string>) {
    this.names = new Set(names);
  }

  exact(name: string): readonly string[] {
    return this.names.has(name) ? [name] : [];
  }

  /** Gives nothing for a badly formed pattern. */
  match(pattern: string, kind: GlobKind): readonly string[] | undefined {
    if (pattern.length > MAX_PATTERN_LENGTH) return this.exact(pattern);
    const fixed = pattern.search(SPECIAL[kind]);
    if (fixed < 0) return this.exact(pattern);
    const id = `${kind} ${pattern}`;
    if (!this.known.has(id)) this.known.set(id, this.search(pattern, kind, pattern.slice(0, fixed)));
    return this.known.get(id);
  }

  private search(pattern: string, kind: GlobKind, prefix: string): string[] | undefined {
    const parts = compile(pattern, kind);
    if (!parts) return undefined;
    const fixed = (pattern.split(/[[{\\]/, 1)[0] ?? '').split(/[*?]/);
    this.sorted ??= [...this.names].sort();
    let index = 0;
    for (let end = this.sorted.length; index < end; ) {
      const middle = (index + end) >> 1;
      if ((this.sorted[middle] ?? '') < prefix) index = middle + 1;
      else end = middle;
    }
    const found: string[] = [];
    for (let name = this.sorted[index]; name?.startsWith(prefix); name = this.sorted[++index]) {
      const candidate = name;
      if (!fixed.every((text) => candidate.includes(text))) continue;
      const characters = [...name];
      if (advance(parts, characters, new Set([0])).has(characters.length)) found.push(name);
    }
    return found;
  }
}
