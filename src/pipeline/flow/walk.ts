import { jsonText } from '../model/go-values.js';
import { buildOf } from '../model/pipeline.js';
import { at, quote } from '../model/place.js';
import { childrenOf, HOOKS, hasHooks, isLeaf, type Parallel, type Step } from '../model/step.js';
import { hasVar } from '../vars/reference.js';
import type { Value } from '../yaml/value.js';
import { traceLeaf } from './leaves.js';
import { reportMisses, reportRace, reportReplaced } from './misses.js';
import { Scope } from './scope.js';
import { type Miss, Trace, type TraceOptions } from './trace.js';

/** An `across` with more rounds than this, counting those around it, is followed once with its vars unknown. */
const MAX_ROUNDS = 64;

const FAILURE_HOOKS = ['on_failure', 'on_abort', 'on_error'] as const;

type Bindings = ReadonlyMap<string, Value | undefined>;

/** The scopes of hooks that run only when something has failed. A build that goes on has none of their products. */
type AfterFailure = Scope[];

/** A value that holds a var is not known until the build runs. */
const literal = (value: Value): Value | undefined => (hasVar(jsonText(value)) ? undefined : value);

class Walker {
  private readonly trace: Trace;
  private roundsLeft = MAX_ROUNDS;

  constructor(trace: Trace) {
    this.trace = trace;
  }

  /** Hooks wrap `across`, which wraps `attempts`, which wraps the step itself. */
  step(step: Step, scope: Scope): AfterFailure {
    const failed = step.across ? this.across(step, scope) : this.attempts(step, scope);
    if (!hasHooks(step)) return failed;
    if (step.on_success) for (const other of this.step(step.on_success, scope)) failed.push(other);
    this.trace.failureHooks++;
    for (const hook of FAILURE_HOOKS) {
      if (!step[hook]) continue;
      const own = new Scope(this.afterFailure(scope, failed), true);
      for (const other of this.step(step[hook], own)) failed.push(other);
      failed.push(own);
      this.hide(own, `which runs only \`${hook}\`. Produce it in \`ensure\`, or mark the input \`optional\``);
    }
    if (step.ensure) {
      this.ensure(step.ensure, scope, failed);
    }
    this.trace.failureHooks--;
    return failed;
  }

  /** It also runs after a success, so needing what only a failure makes is worth a warning. */
  private ensure(hook: Step, scope: Scope, failed: AfterFailure): void {
    const { misses } = this.trace;
    const first = misses.length;
    const others = this.step(hook, scope);
    const onFailure = misses.length > first ? this.afterFailure(new Scope(), failed) : undefined;
    for (const miss of misses.splice(first)) {
      const mild = onFailure?.find(miss.kind, miss.name) ?? onFailure?.findWildcard(miss.kind, miss.name, false);
      misses.push(mild ? { ...miss, mild: true } : miss);
    }
    for (const other of others) failed.push(other);
  }

  private afterFailure(scope: Scope, failed: AfterFailure): Scope {
    if (failed.length === 0) return scope;
    const both = new Scope(scope);
    for (const other of failed) both.absorb(other);
    return both;
  }

  private hide(scope: Scope, reason: string): void {
    for (const products of Object.values(scope.products)) {
      for (const product of products.values()) this.trace.hidden.set(product, reason);
    }
  }

  /** `try` and a further attempt both let a build go on after a failure. */
  private attempts(step: Step, scope: Scope): AfterFailure {
    const { tries } = this.trace;
    if (step.kind === 'try') this.trace.tries++;
    const failed = this.core(step, scope);
    this.trace.tries = tries;
    if (step.kind !== 'try' && (step.attempts ?? 1) <= 1) return failed;
    for (const other of failed) scope.absorb(other);
    return [];
  }

  private core(step: Step, scope: Scope): AfterFailure {
    const { trace } = this;
    if (step.kind === 'in_parallel' && step.in_parallel && step.in_parallel.limit !== 1) {
      return this.parallel(step.in_parallel, scope);
    }
    if (isLeaf(step)) {
      trace.order++;
      traceLeaf(trace, step, scope);
      trace.time++;
      return [];
    }
    if (step.kind === 'unreadable') {
      for (const kind of ['artifact', 'var'] as const) scope.addWildcard({ kind, prefix: '', suffix: '', step });
    }
    return childrenOf(step).flatMap((child) => this.step(child, scope));
  }

  private parallel({ steps = [], limit = 0 }: Parallel, scope: Scope): AfterFailure {
    const { trace } = this;
    const { time: start, misses: outerMisses } = trace;
    let end = start;
    const branches = steps.map((step, index) => {
      const branch = { scope: new Scope(scope), misses: [] as Miss[] };
      trace.misses = branch.misses;
      trace.time = limit > 0 && index >= limit ? start + 1 : start;
      const failed = this.step(step, branch.scope);
      end = Math.max(end, trace.time);
      return { ...branch, failed };
    });
    trace.time = end;
    trace.misses = outerMisses;

    const races = new Set<Miss>();
    const settle = (siblings: Scope, misses: readonly Miss[]) => {
      for (const miss of misses) {
        const maker = siblings.find(miss.kind, miss.name) ?? siblings.findWildcard(miss.kind, miss.name, false);
        if (!maker || races.has(miss)) continue;
        races.add(miss);
        reportRace(trace, miss, maker, miss.time === start);
      }
    };
    const earlier = new Scope();
    for (const branch of branches) {
      settle(earlier, branch.misses);
      for (const product of branch.scope.products.artifact.values()) {
        const rival = earlier.find('artifact', product.name);
        if (rival && !trace.isRead(rival) && !trace.isRead(product)) trace.replaced.push([rival, product]);
      }
      earlier.absorb(branch.scope);
    }
    if (branches.some(({ misses }) => misses.length > 0)) {
      const later = new Scope();
      for (const branch of branches.toReversed()) {
        settle(later, branch.misses);
        later.absorb(branch.scope);
      }
    }
    for (const { misses } of branches) for (const miss of misses) if (!races.has(miss)) outerMisses.push(miss);
    scope.absorb(earlier);
    return branches.flatMap(({ failed }) => failed);
  }

  private rounds(step: Step, scope: Scope): Bindings[] {
    let rounds: Bindings[] = [scope.across];
    for (const entry of step.across ?? []) {
      const name = entry.var ?? '';
      const values = this.trace.fillAcross(entry.values ?? null, scope);
      const known = Array.isArray(values) && values.length > 0 && values.length * rounds.length <= this.roundsLeft;
      const choices = known && !scope.across.has(name) ? values.map(literal) : [undefined];
      rounds = rounds.flatMap((round) => choices.map((value) => new Map(round).set(name, value)));
    }
    return rounds;
  }

  /** Concourse fills the vars of a round into the whole step, and fails if a value does not fit its place. */
  private checkFilling({ origin: { map } }: Step, scope: Scope): void {
    const { trace } = this;
    for (const [key, value] of map) {
      if (key === 'across' || HOOKS.some((hook) => hook === key)) continue;
      trace.fillAcross(value, scope, ({ rule, place, message }) => {
        if (rule !== 'invalid-var') return;
        const fix = 'Fix the `values` of the `across`, or the name used here.';
        trace.options.report({
          rule: 'invalid-setting',
          place: place.parent ? place : { parent: map, key },
          message,
          fix,
        });
      });
    }
  }

  private across(step: Step, scope: Scope): AfterFailure {
    const { trace, roundsLeft } = this;
    for (const entry of step.across ?? []) {
      trace.needVars(entry.origin.map, 'values', step, scope);
      const { values } = entry;
      if (values === undefined || Array.isArray(values) || (typeof values === 'string' && values.includes('((')))
        continue;
      const message = `the values of ${quote(entry.var ?? '')} are not a list`;
      trace.options.report({
        rule: 'invalid-setting',
        place: at(entry, 'values'),
        message,
        fix: 'Write a list, or a var.',
      });
    }
    const rounds = this.rounds(step, scope);
    const start = trace.time;
    this.roundsLeft = Math.floor(roundsLeft / rounds.length);
    for (const bindings of rounds) {
      const own = new Scope(scope, true);
      own.across = bindings;
      trace.time = start;
      this.checkFilling(step, own);
      this.attempts(step, own);
      this.hide(
        own,
        'inside an `across`, whose artifacts and vars exist only in one iteration. Use it inside the `across`, with `do`',
      );
    }
    this.roundsLeft = roundsLeft;
    return [];
  }
}

/** Follows artifacts and local vars through a job in the order a build runs it, and reports what goes amiss. */
export function traceJob(options: TraceOptions): void {
  const trace = new Trace(options);
  new Walker(trace).step(buildOf(options.job.job), new Scope());
  reportMisses(trace);
  for (const [lost, by] of trace.replaced) reportReplaced(trace, lost, by);
}
