import { type Matcher, RE2JS } from 're2js';
import { messageOf } from '../../support/errors.js';
import { fail } from '../go-template/faults.js';
import { type Budget, checkListLength, checkTextLength } from '../go-template/limits.js';
import { type Functions, fn, INT, TEXT } from '../go-template/signature.js';
import { nilIfEmpty } from '../go-template/values.js';
import { textList } from './strings.js';

const MAX_PATTERN_LENGTH = 10_000;
const MAX_KEPT_PATTERNS = 500;
const STEPS_PER_INSTRUCTION = 10;
const GROUP_REFERENCE = /\$(?:(\$)|\{([\p{L}\p{Nd}_]+)\}|([\p{L}\p{Nd}_]+))/gu;

/** Go's `$1`, `${1}` and `$name`. A group that does not exist is empty, so `$1x` is too. */
function expand(replacement: string, match: Matcher): string {
  let length = 0;
  return replacement.replace(GROUP_REFERENCE, (_, dollar?: string, braced?: string, bare?: string) => {
    const name = braced ?? bare ?? '';
    const named = match.pattern().namedGroups();
    const group = /^(0|[1-9]\d*)$/.test(name) ? Number(name) : Object.hasOwn(named, name) ? named[name] : undefined;
    const text = dollar ?? (group !== undefined && group <= match.groupCount() ? (match.group(group) ?? '') : '');
    length += text.length;
    checkTextLength(length);
    return text;
  });
}

/** RE2 patterns, as in Go: no look-around and no back-references, so no pattern takes exponential time. */
class Patterns {
  private readonly compiled = new Map<string, RE2JS | string>();
  private readonly budget: Budget;

  constructor(budget: Budget) {
    this.budget = budget;
  }

  /** The pattern, or what is wrong with it. */
  tryCompile(source: string): RE2JS | string {
    if (source.length > MAX_PATTERN_LENGTH)
      fail(`the pattern is longer than the limit of ${MAX_PATTERN_LENGTH} characters`);
    let pattern = this.compiled.get(source);
    if (pattern !== undefined) return pattern;
    try {
      pattern = RE2JS.compile(source);
    } catch (error) {
      pattern = messageOf(error);
    }
    this.budget.spend(
      STEPS_PER_INSTRUCTION * (20 + (typeof pattern === 'string' ? source.length : pattern.programSize())),
    );
    if (this.compiled.size >= MAX_KEPT_PATTERNS) this.compiled.clear();
    this.compiled.set(source, pattern);
    return pattern;
  }

  /** At most `limit` matches, or all if it is negative. An empty match right after another does not count. */
  *matches(source: string, text: string, limit = -1): Iterable<Matcher> {
    const pattern = this.tryCompile(source);
    if (typeof pattern === 'string') fail(pattern, 'Patterns follow the RE2 syntax, as in Go.');
    this.budget.spend((text.length * pattern.programSize()) / 8);
    const match = pattern.matcher(text);
    let [from, previousEnd, count] = [0, -1, 0];
    while (count !== limit && from <= text.length && match.find(from)) {
      // Each search may read on to the end of the text.
      this.budget.spend(STEPS_PER_INSTRUCTION + (text.length - from) / 256);
      const end = match.end();
      if (end !== previousEnd) {
        checkListLength(++count);
        yield match;
      }
      previousEnd = end;
      from = end > match.start() ? end : end + ((text.codePointAt(end) ?? 0) > 0xffff ? 2 : 1);
    }
  }

  findAll(source: string, text: string, limit: number): string[] {
    return Array.from(this.matches(source, text, limit), (match) => match.group() ?? '');
  }

  replace(source: string, text: string, replacement: (match: Matcher) => string): string {
    let [replaced, copied] = ['', 0];
    for (const match of this.matches(source, text)) {
      replaced += text.slice(copied, match.start()) + replacement(match);
      copied = match.end();
      checkTextLength(replaced.length);
    }
    return replaced + text.slice(copied);
  }

  split(source: string, text: string, limit: number): string[] {
    const parts: string[] = [];
    let [copied, lastStart] = [0, 0];
    for (const match of this.matches(source, text, limit)) {
      if (parts.length === limit - 1) break;
      lastStart = match.start();
      if (match.end() > 0) parts.push(text.slice(copied, lastStart));
      copied = match.end();
    }
    if (limit === 0) return nilIfEmpty(parts);
    return lastStart < text.length || (text === '' && source !== '') ? [...parts, text.slice(copied)] : parts;
  }
}

export function regexFunctions(budget: Budget, warn: (message: string) => void): Functions {
  const patterns = new Patterns(budget);
  return {
    regexMatch: fn([TEXT, TEXT], (source, text) => {
      const pattern = patterns.tryCompile(source);
      if (typeof pattern === 'string') warn(`regexMatch is false because its pattern is wrong: ${pattern}`);
      return typeof pattern !== 'string' && patterns.findAll(source, text, 1).length > 0;
    }),
    regexFind: fn([TEXT, TEXT], (source, text) => patterns.findAll(source, text, 1)[0] ?? ''),
    regexFindAll: fn([TEXT, TEXT, INT], (source, text, limit) =>
      nilIfEmpty(textList(patterns.findAll(source, text, limit))),
    ),
    regexReplaceAll: fn([TEXT, TEXT, TEXT], (source, text, replacement) =>
      patterns.replace(source, text, (match) => {
        budget.spend(replacement.length / 2);
        return expand(replacement, match);
      }),
    ),
    regexReplaceAllLiteral: fn([TEXT, TEXT, TEXT], (source, text, literal) =>
      patterns.replace(source, text, () => literal),
    ),
    regexSplit: fn([TEXT, TEXT, INT], (source, text, limit) => textList(patterns.split(source, text, limit))),
  };
}
