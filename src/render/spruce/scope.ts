import { readYaml, YamlError } from '../../pipeline/yaml/read.js';
import type { Collection } from '../../pipeline/yaml/source.js';
import type { Scalar, Value } from '../../pipeline/yaml/value.js';
import { nearest } from '../../support/suggest.js';
import { type Argument, formatArgument, type Term } from './call.js';
import { Mistake, type Subject } from './diagnostics.js';
import { type Finder, isIndex, nameOf, type ParsedPath, parsePath } from './path.js';
import type { Run } from './run.js';
import type { Site } from './sites.js';
import { isCollection, kindOf, scalarText, valueIn } from './tree.js';

const MAX_SUGGESTED_FROM = 1000;

/** What a running call needs of the evaluator. */
export interface Evaluation {
  readonly run: Run;
  readonly root: Collection;
  readonly finder: Finder;
  /** The lists that Spruce itself would not take for lists in another call. */
  readonly opaqueLists: WeakSet<Value[]>;
  /** Who holds each address that `static_ips` gave out. */
  readonly addresses: Map<string, string>;
  /** Runs the call in this slot, if one still waits there. `reader` is given where Spruce would have gone on without. */
  settle(container: Collection, key: Scalar, reader?: Site): void;
  settleUnder(value: Value, reader?: Site): void;
  /** The outcome of a request. The first time, the call is left off, and run again once the answer is there. */
  answerTo<Answer>(question: string, ask: () => Promise<Answer>): Answer;
  readonly subjectOf: (site: Site) => Subject;
}

export interface Operator {
  /** The least and the most arguments. */
  readonly arity: readonly [number, number];
  /** What must be evaluated first. Default: the calls that its arguments name. `items` adds those in such lists. */
  readonly needs?: 'nothing' | 'items' | ((args: readonly Argument[]) => readonly Argument[]);
  apply(scope: Scope): Value;
}

/** Why a term gives no value. The reason is worked out only if no alternative does either. */
class Unresolved {
  readonly explain: () => Mistake;

  constructor(explain: () => Mistake) {
    this.explain = explain;
  }
}

function missing(path: readonly string[], depth: number, reached: Value): Mistake {
  const parent = depth === 0 ? 'the document' : path.slice(0, depth).join('.');
  const segment = path[depth] ?? '';
  const start = `cannot resolve ${path.join('.')}: ${parent}`;
  if (!isCollection(reached)) return new Mistake(`${start} is ${kindOf(reached)}, not a map or a list`);
  const names =
    reached instanceof Map ? [...reached.keys()].map(scalarText) : reached.flatMap((item) => nameOf(item) ?? []);
  const close = names.length > MAX_SUGGESTED_FROM ? undefined : nearest(segment, names);
  return new Mistake(
    `${start} has no ${reached instanceof Map ? 'key' : 'item'} ${segment}`,
    close && `Did you mean ${close}?`,
  );
}

function typedVariable(name: string, text: string): Value {
  try {
    const value = readYaml(text, { file: `$${name}` });
    return typeof value === 'string' ? text : value;
  } catch (error) {
    if (error instanceof YamlError) return text;
    throw error;
  }
}

/** One call's view of the tree. */
export class Scope {
  readonly evaluation: Evaluation;
  readonly run: Run;
  readonly site: Site;
  readonly args: readonly Argument[];

  constructor(evaluation: Evaluation, site: Site) {
    this.evaluation = evaluation;
    this.run = evaluation.run;
    this.site = site;
    this.args = site.args;
  }

  /** The first alternative that resolves. With `rawVariables`, a variable is text, even when empty. */
  resolve(argument: Argument, rawVariables = false): { value: Value; term: Term } {
    let failure: Unresolved | undefined;
    for (const term of argument) {
      const value = this.resolveTerm(term, rawVariables, term !== argument.at(-1));
      if (!(value instanceof Unresolved)) return { value, term };
      failure = value;
    }
    throw failure?.explain() ?? new Mistake('an argument is missing');
  }

  value(at: number): Value {
    return this.resolve(this.args[at] ?? []).value;
  }

  values(): Value[] {
    return this.args.map((argument) => this.resolve(argument).value);
  }

  /** The value under a key that is no argument, evaluated. */
  field(container: Value | undefined, key: Scalar): Value | undefined {
    if (!isCollection(container) || (container instanceof Map && !container.has(key))) return undefined;
    this.evaluation.settle(container, key);
    return valueIn(container, key);
  }

  /** The items of a list, evaluated; any other value is its own single item. */
  items(value: Value): readonly Value[] {
    if (!Array.isArray(value)) return [value];
    if (this.evaluation.opaqueLists.has(value)) {
      this.warn(`${this.site.name} takes this list item by item, where Spruce treated it as a single value`);
    }
    for (let at = 0; at < value.length; at++) this.evaluation.settle(value, at, this.site);
    return value;
  }

  /** A scalar as part of a text. */
  text(value: Value, at: number): string {
    if (isCollection(value)) throw this.wrongKind(at, value, 'a scalar');
    if (value === null) this.warn(`${this.describe(at)} is null, which becomes empty text; Spruce wrote <nil>`);
    return value === null ? '' : scalarText(value);
  }

  join(parts: readonly string[], separator = ''): string {
    this.run.budget.spendText(parts.reduce((sum, part) => sum + part.length + separator.length, 0));
    return parts.join(separator);
  }

  wrongKind(at: number, value: Value, wanted: string): Mistake {
    return new Mistake(`${this.site.name} needs ${wanted}, but ${this.describe(at)} is ${kindOf(value)}`);
  }

  warn(message: string): void {
    this.run.diagnostics.warn(this.evaluation.subjectOf(this.site), message);
  }

  private describe(at: number): string {
    return formatArgument(this.args[at] ?? []);
  }

  private resolveTerm(term: Term, rawVariables: boolean, hasFallback: boolean): Value | Unresolved {
    if (term.kind === 'literal') return term.value;
    if (term.kind === 'path') return this.follow(term, hasFallback);
    const text = this.run.workspace.env(term.name);
    if (text === undefined || (text === '' && !rawVariables)) {
      return new Unresolved(() => new Mistake(`the environment variable ${term.name} is not set`));
    }
    return rawVariables ? text : typedVariable(term.name, text);
  }

  private follow({ segments, bracketed }: ParsedPath, hasFallback: boolean): Value | Unresolved {
    const { finder, root } = this.evaluation;
    let value: Value = root;
    let isComputed = false;
    for (let depth = 0; depth < segments.length; depth++) {
      const segment = segments[depth] ?? '';
      const container: Value = value;
      if (!isCollection(container)) return new Unresolved(() => missing(segments, depth, container));
      let key = finder.keyIn(container, segment);
      if (key === undefined) {
        const computed = this.computeSegment(segment, bracketed?.has(depth) ?? false);
        key = computed === undefined ? undefined : finder.keyIn(container, computed);
        isComputed = true;
      }
      if (key === undefined) return new Unresolved(() => missing(segments, depth, container));
      // Halfway along a path with no fallback, Spruce would have failed, and so gave no result to differ from.
      const differs = !isComputed && (hasFallback || depth === segments.length - 1);
      this.evaluation.settle(container, key, differs ? this.site : undefined);
      value = valueIn(container, key);
    }
    return value;
  }

  /** Later versions of Spruce read `a.$NAME` from the environment, and `a[b.c]` as the key that `b.c` holds. */
  private computeSegment(segment: string, isBracketed: boolean): string | undefined {
    if (/^\$\w+$/.test(segment)) return this.run.workspace.env(segment.slice(1));
    if (!isBracketed || isIndex(segment)) return undefined;
    const key = this.follow(parsePath(segment), false);
    return key instanceof Unresolved || key === null || isCollection(key) ? undefined : scalarText(key);
  }
}
