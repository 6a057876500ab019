import type { JobOutline, Outline } from '../model/outline.js';
import type { Resource } from '../model/pipeline.js';
import { type Place, quote, quoteAll, type Report } from '../model/place.js';
import { isLeaf, nameOf, type Step, type TaskStep } from '../model/step.js';
import type { Suggester } from '../model/suggester.js';
import type { TaskConfig } from '../model/task.js';
import type { Dialect } from '../model/version.js';
import type { RuleName } from '../rules.js';
import { parseReference, VAR, varNames, visitVars } from '../vars/reference.js';
import { substitute } from '../vars/substitute.js';
import type { Scalar, Value, ValueMap } from '../yaml/value.js';
import type { Kind, Product, Scope, Wildcard } from './scope.js';

export interface FileStatus {
  readonly file: string;
  readonly missing: boolean;
  readonly guessed: boolean;
  readonly executable: boolean | undefined;
}

export interface TaskLoader {
  /** Says what is known of a file in a resource, if anything. */
  find(resource: Resource, pinned: boolean, path: string): FileStatus | undefined;
  /** Reads it as a task, with the step's `vars` filled in. */
  load(resource: Resource, pinned: boolean, path: string, vars: ValueMap | undefined): TaskConfig | undefined;
}

/** Something that a step takes from the steps before it. */
export interface Need {
  readonly kind: Kind;
  readonly name: string;
  readonly step: Step;
  readonly place: Place;
  /** What it is needed as, such as "an input" or "its image". */
  readonly role: string;
  /** The task's own name for it, where a mapping gives it another. */
  readonly as?: string | undefined;
  /** What to report if it is not there; without one the need is optional. */
  readonly rule?: RuleName | undefined;
  readonly mild?: boolean | undefined;
}

export interface Miss extends Need {
  /** See `Trace.time`. */
  readonly time: number;
  /** What was there instead. */
  readonly instead: string | undefined;
  readonly near: Product | undefined;
}

/** A task's `file` that no checkout was at hand for. */
export interface UnreadFile {
  /** As the step names it. */
  readonly path: string;
  /** The resource that holds it, unless a task makes it or a var names it. */
  readonly resource: string | undefined;
}

export interface Observer {
  unread?(step: TaskStep, file: UnreadFile): void;
  made?(product: Product): void;
  /** A build looks up this var, of whatever source. */
  looksUp?(name: string): void;
  /** `from` is absent when nothing makes what is needed. */
  used?(need: Need, from: Product | Wildcard | undefined): void;
}

export interface TraceOptions {
  readonly dialect: Dialect;
  readonly report: Report;
  readonly suggester: Suggester;
  readonly outline: Outline;
  readonly job: JobOutline;
  readonly tasks: TaskLoader;
  readonly observer?: Observer;
  /** The pipeline itself is known to hold no local var. */
  readonly plainVars?: boolean;
}

/** A name as a build will see it. One that is not `certain` still holds vars whose values cannot be known. */
export interface Name {
  readonly text: string;
  readonly certain: boolean;
}

export const describeStep = (step: Step): string => (isLeaf(step) ? `${step.kind} ${quote(nameOf(step))}` : 'a step');

/** The record of following one job: what its steps make, and what they miss. */
export class Trace {
  readonly options: TraceOptions;
  /** The first product of each name anywhere in the job, for explaining a miss. */
  readonly everything: Record<Kind, Map<string, Product>> = { artifact: new Map(), var: new Map() };
  /** Each output that has a path, or a mapping, under the name that it then does not have. */
  readonly renamed = new Map<string, string>();
  /** Products that later steps cannot see, each with why. */
  readonly hidden = new Map<Product, string>();
  /** Each artifact that nothing had read, with the one that took its place. */
  readonly replaced: [lost: Product, by: Product][] = [];
  /** A hook that reads one of these after a failure may find the earlier of two. */
  readonly readAfterFailure = new Set<string>();
  misses: Miss[] = [];
  /** How many `try` steps, and how many hooks that can follow a failure, are around the current step. */
  tries = 0;
  failureHooks = 0;
  /** How many steps must have run before the current one. Parallel branches each start from the same time. */
  time = 0;
  order = 0;
  /** The `order` of the last step that may have read every artifact. */
  private readAllAt = -1;

  constructor(options: TraceOptions) {
    this.options = options;
  }

  /** Fills in `across` vars. Other local vars reach only the fields that Concourse `interpolates`. */
  resolve(written: string, scope: Scope, interpolates = false): Name {
    if (!written.includes('((')) return { text: written, certain: true };
    const filled = this.fillAcross(written, scope);
    const text = typeof filled === 'string' ? filled : written;
    const staysAsWritten = (name: string) => {
      const local = this.localName(name);
      return !interpolates && local !== undefined && !scope.across.has(local);
    };
    return { text, certain: varNames(text).every(staysAsWritten) };
  }

  fillAcross(value: Value, scope: Scope, report: Report = () => {}): Value {
    if (scope.across.size === 0) return value;
    const values = new Map([...scope.across].filter((entry): entry is [string, Value] => entry[1] !== undefined));
    return substitute(value, { layers: [{ values }], varSource: '.', dialect: this.options.dialect, report });
  }

  readAll(): void {
    this.readAllAt = this.order;
  }

  isRead(product: Product): boolean {
    return Boolean(product.read) || product.order < this.readAllAt;
  }

  make(kind: Kind, { text: name, certain }: Name, step: Step, place: Place, scope: Scope): void {
    if (!certain) {
      const parts = name.split(VAR);
      scope.addWildcard({ kind, prefix: parts[0] ?? '', suffix: parts.at(-1) ?? '', step });
    }
    const product = { kind, name, step, place, order: this.order };
    const replaced = kind === 'artifact' ? scope.findReplaced(name) : undefined;
    if (replaced && !this.isRead(replaced) && this.tries === 0) this.replaced.push([replaced, product]);
    scope.add(product);
    if (!this.everything[kind].has(name)) this.everything[kind].set(name, product);
    this.options.observer?.made?.(product);
  }

  /** Gives the product if it is known to be there. */
  need(need: Need, scope: Scope, certain = true): Product | undefined {
    const { kind, name } = need;
    const product = scope.find(kind, name);
    const from = product ?? scope.findWildcard(kind, name, false);
    if (this.failureHooks > 0) this.readAfterFailure.add(name);
    if (product) product.read = true;
    else if (!certain) this.readAll();
    if (from) this.options.observer?.used?.(need, from);
    else if (certain && need.rule) {
      const near = this.options.suggester.nearest(name, scope.names(kind));
      const mild = need.mild || Boolean(scope.findWildcard(kind, name, true));
      const instead = quoteAll(scope.names(kind)) || undefined;
      this.misses.push({ ...need, mild, time: this.time, instead, near: near ? scope.find(kind, near) : undefined });
    }
    return product;
  }

  /** Needs each local var in a value. With `where`, a miss is reported there and not where the var stands. */
  needVars(parent: ValueMap, key: Scalar, step: Step, scope: Scope, where?: Pick<Need, 'place' | 'mild'>): void {
    if (this.options.plainVars && !where) return;
    visitVars(parent.get(key), parent, key, (written, place) => {
      this.options.observer?.looksUp?.(written);
      const name = this.localName(written);
      if (name === undefined || scope.across.has(name)) return;
      this.need({ kind: 'var', name, step, place, role: 'a local var', rule: 'undefined-local-var', ...where }, scope);
    });
  }

  private localName(name: string): string | undefined {
    const reference = name.startsWith('.:') ? parseReference(name, this.options.dialect) : '';
    return typeof reference === 'string' ? undefined : reference.path;
  }
}
