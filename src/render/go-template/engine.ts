import type { DeployError } from '../../support/errors.js';
import type { Workspace } from '../workspace.js';
import { builtinFunctions } from './builtins.js';
import { Evaluator } from './evaluate.js';
import { fail, formatPlace, type Place, withChain, withPrefix } from './faults.js';
import { show } from './format-value.js';
import { Budget, exceed, explainOverflow, MAX_CALL_DEPTH } from './limits.js';
import { Output } from './output.js';
import { type ParsedFile, parseTemplates } from './parse.js';
import type { Functions } from './signature.js';
import type { Body, Control, Statement } from './syntax.js';
import type { GoFunction } from './values.js';
import { describe, type GoValue, integerOf, isNil, isTrue, SizedInt, sortedEntries } from './values.js';

export type FindTemplate = (name: string) => Body | undefined;

type Jump = 'break' | 'continue' | undefined;

const LONGEST_ACTION_SHOWN = 60;
const STEPS_PER_TEMPLATE = 10;

function* countTo(limit: bigint, like: GoValue): Iterable<[GoValue, GoValue]> {
  for (let at = 0n; at < limit; at++) yield [undefined, like instanceof SizedInt ? new SizedInt(at, like.kind) : at];
}

function* numbered(items: readonly GoValue[]): Iterable<[GoValue, GoValue]> {
  let at = 0n;
  for (const item of items) yield [at++, item];
}

/** Runs the Go templates of one project, within one budget. It is of no further use after a failure. */
export class Engine {
  readonly budget = new Budget();
  private readonly functions = new Map<string, GoFunction>();
  private readonly functionNames = new Set(['and', 'or']);
  private readonly evaluator = new Evaluator(this.functions, this.budget);
  private readonly workspace: Pick<Workspace, 'warn'>;
  private readonly callers: Place[] = [];
  private readonly warned = new Set<Statement>();
  private find: FindTemplate = () => undefined;
  private output = new Output();

  constructor(workspace: Pick<Workspace, 'warn'>) {
    this.workspace = workspace;
    this.define(builtinFunctions((message) => this.warn(message)));
  }

  define(functions: Functions): void {
    for (const [name, definition] of Object.entries(functions)) this.functions.set(name, definition);
    this.declare(Object.keys(functions));
  }

  /** Lets templates name functions that are defined only once one of them is seen to be used. */
  declare(names: Iterable<string>): void {
    for (const name of names) this.functionNames.add(name);
  }

  parse(source: string, file: string, name: string): ParsedFile {
    return parseTemplates(source, file, name, this.functionNames, this.budget);
  }

  render(name: string, dot: GoValue, find: FindTemplate): Output {
    this.find = find;
    this.output = new Output();
    this.evaluator.variables = { name: '$', value: dot ?? undefined, outer: undefined };
    try {
      this.run(find(name) ?? [], dot ?? undefined);
      return this.output;
    } catch (error) {
      throw this.locate(error);
    }
  }

  /** For a function: the text of another template. */
  include(name: string, dot: GoValue, find = this.find): string {
    const { output, find: outerFind } = this;
    this.output = new Output();
    this.find = find;
    this.enter(name, dot ?? undefined);
    const text = this.output.text();
    this.output = output;
    this.find = outerFind;
    return text;
  }

  has(name: string): boolean {
    return this.find(name) !== undefined;
  }

  /** A warning about the action that is running. */
  warn(message: string): void {
    this.budget.spend(STEPS_PER_TEMPLATE);
    this.workspace.warn({ message, ...this.evaluator.place });
  }

  private locate(error: unknown): DeployError {
    const { place, calling } = this.evaluator;
    const located = withPrefix(formatPlace(place) + (calling ? `: ${calling}` : ''), explainOverflow(error));
    return withChain(located, this.callers.toReversed(), (caller) => `included from ${formatPlace(caller)}`);
  }

  private enter(name: string, dot: GoValue): void {
    const { evaluator } = this;
    const { variables, place, calling } = evaluator;
    const body = this.find(name) ?? fail(`no template is named "${name}"`);
    if (this.callers.length >= MAX_CALL_DEPTH) {
      exceed(`templates call each other deeper than the limit of ${MAX_CALL_DEPTH}`);
    }
    this.budget.spend(STEPS_PER_TEMPLATE);
    this.callers.push(place);
    evaluator.calling = undefined;
    evaluator.variables = { name: '$', value: dot, outer: undefined };
    this.run(body, dot);
    this.callers.pop();
    evaluator.variables = variables;
    evaluator.place = place;
    evaluator.calling = calling;
  }

  private run(body: Body, dot: GoValue): Jump {
    const { evaluator } = this;
    for (const statement of body) {
      evaluator.place = statement.place;
      this.budget.spend(1);
      switch (statement.kind) {
        case 'text':
          this.write(statement.text, statement);
          break;
        case 'action':
          this.print(statement, evaluator.pipeline(statement.pipeline, dot));
          break;
        case 'template':
          this.enter(statement.name, statement.pipeline && evaluator.pipeline(statement.pipeline, dot));
          break;
        case 'break':
        case 'continue':
          return statement.kind;
        default: {
          const { variables } = evaluator;
          const value = evaluator.pipeline(statement.pipeline, dot);
          let jump: Jump;
          if (statement.kind === 'range') jump = this.range(statement, value, dot);
          else if (isTrue(value)) jump = this.run(statement.body, statement.kind === 'with' ? value : dot);
          else jump = this.run(statement.otherwise, dot);
          evaluator.variables = variables;
          if (jump) return jump;
        }
      }
    }
    return undefined;
  }

  private write(text: string, writer: Statement): void {
    this.budget.touch(text);
    this.output.write(text, writer);
  }

  private print(action: Statement & { kind: 'action' }, value: GoValue): void {
    if (action.pipeline.variables.length > 0) return;
    if (isNil(value) && !this.warned.has(action)) {
      this.warned.add(action);
      const shown = action.source.length > LONGEST_ACTION_SHOWN || action.source.includes('\n');
      this.warn(`${shown ? 'an action' : action.source} is missing or null, and is written as <no value>`);
    }
    if (typeof value === 'object') this.budget.weigh(value);
    this.write(isNil(value) ? '<no value>' : show(value), action);
  }

  private turns(value: GoValue, variableCount: number): Iterable<[GoValue, GoValue]> {
    if (isNil(value)) return [];
    if (Array.isArray(value)) return numbered(value);
    if (value instanceof Map) {
      this.budget.spend(value.size * Math.log2(value.size + 1));
      return sortedEntries(value);
    }
    const count = integerOf(value) ?? fail(`cannot range over ${describe(value)}`);
    return variableCount > 1 ? fail('a range over a number sets only one variable') : countTo(count, value);
  }

  private range({ pipeline, body, otherwise }: Control, value: GoValue, dot: GoValue): Jump {
    const { evaluator } = this;
    const { variables } = evaluator;
    const [itemVariable, keyVariable] = pipeline.variables.map((name) => evaluator.variable(name)).reverse();
    let ran = false;
    for (const [key, item] of this.turns(value, pipeline.variables.length)) {
      ran = true;
      this.budget.spend(2);
      if (keyVariable) keyVariable.value = key;
      if (itemVariable) itemVariable.value = item;
      if (this.run(body, item) === 'break') break;
      evaluator.variables = variables;
    }
    // In Go, a break in the else part ends this range, not the one around it.
    return !ran && this.run(otherwise, dot) === 'continue' ? 'continue' : undefined;
  }
}
