import { nearest } from '../../support/suggest.js';
import { fail, type Place } from './faults.js';
import type { Budget } from './limits.js';
import { checkCount, refuseArgument } from './signature.js';
import type { Command, Operand, Pipeline } from './syntax.js';
import type { GoFunction } from './values.js';
import { describe, GoObject, type GoValue, isTrue } from './values.js';

export interface Variable {
  readonly name: string;
  value: GoValue;
  readonly outer: Variable | undefined;
}

/** Stands for the piped value in a pipeline's first command, which has none. */
const NOTHING = Symbol('nothing');
type Piped = GoValue | typeof NOTHING;

const NO_OPERANDS: readonly Operand[] = [];
const STEPS_PER_CALL = 3;

/** Computes the value of pipelines. After a failure, `place` and `calling` say where it was. */
export class Evaluator {
  variables: Variable | undefined;
  place: Place = { file: '' };
  calling: string | undefined;
  private readonly functions: ReadonlyMap<string, GoFunction>;
  private readonly budget: Budget;

  constructor(functions: ReadonlyMap<string, GoFunction>, budget: Budget) {
    this.functions = functions;
    this.budget = budget;
  }

  pipeline(pipeline: Pipeline, dot: GoValue): GoValue {
    let value: Piped = NOTHING;
    for (const command of pipeline.commands) value = this.command(command, dot, value) ?? undefined;
    const result = value === NOTHING ? undefined : value;
    for (const name of pipeline.variables) {
      if (pipeline.assigns) this.variable(name).value = result;
      else this.variables = { name, value: result, outer: this.variables };
    }
    return result;
  }

  variable(name: string): Variable {
    for (let variable = this.variables; variable; variable = variable.outer) {
      if (variable.name === name) return variable;
      this.budget.spend(0.05);
    }
    return fail(`the variable ${name} is not defined`);
  }

  private command({ head, operands, place }: Command, dot: GoValue, piped: Piped): GoValue {
    this.place = place;
    if (head.kind === 'function') return this.callNamed(head.name, operands, dot, piped);
    if (head.kind === 'field') return this.field(this.operand(head.of, dot), head.name, operands, dot, piped);
    if (operands.length > 0 || piped !== NOTHING) fail('arguments are given to something that is not a function');
    if (head.kind === 'constant' && head.value === undefined) fail('nil can only be an argument');
    return this.operand(head, dot);
  }

  private operand(operand: Operand, dot: GoValue): GoValue {
    this.budget.spend(1);
    switch (operand.kind) {
      case 'constant':
        return operand.value;
      case 'dot':
        return dot;
      case 'variable':
        return this.variable(operand.name).value;
      case 'group':
        return this.pipeline(operand.pipeline, dot);
      case 'function':
        return this.callNamed(operand.name, NO_OPERANDS, dot, NOTHING);
      case 'field':
        return this.field(this.operand(operand.of, dot), operand.name, NO_OPERANDS, dot, NOTHING);
    }
  }

  private field(owner: GoValue, name: string, operands: readonly Operand[], dot: GoValue, piped: Piped): GoValue {
    if (owner === undefined) return undefined;
    if (owner === null) fail(`cannot read .${name} of a null value`);
    const method = owner instanceof GoObject ? owner.method(name) : undefined;
    if (method) return this.call(name, method, operands, dot, piped);
    const fields = owner instanceof GoObject ? owner.fields : undefined;
    if (!(owner instanceof Map) && !fields?.has(name)) {
      const near = nearest(name, fields?.keys() ?? []);
      fail(`cannot read .${name} of ${describe(owner)}`, near && `Did you mean .${near}?`);
    }
    if (operands.length > 0 || piped !== NOTHING) fail(`.${name} is given arguments, but is not a function`);
    return owner instanceof Map ? owner.get(name) : fields?.get(name);
  }

  private callNamed(name: string, operands: readonly Operand[], dot: GoValue, piped: Piped): GoValue {
    if (name === 'and' || name === 'or') return this.shortCircuit(name, operands, dot, piped);
    return this.call(name, this.functions.get(name) ?? fail(`${name} is not defined`), operands, dot, piped);
  }

  private shortCircuit(name: string, operands: readonly Operand[], dot: GoValue, piped: Piped): GoValue {
    if (operands.length === 0 && piped === NOTHING) fail(`${name} takes at least 1 argument`);
    let value: GoValue;
    for (const operand of operands) {
      value = this.operand(operand, dot);
      if (isTrue(value) === (name === 'or')) return value;
    }
    return piped === NOTHING ? value : piped;
  }

  private call(name: string, callee: GoFunction, operands: readonly Operand[], dot: GoValue, piped: Piped): GoValue {
    const { place } = this;
    const given = operands.map((operand) => this.operand(operand, dot));
    if (piped !== NOTHING) given.push(piped);
    this.place = place;
    this.calling = name;
    const values = this.accepted(callee, given, operands);
    this.budget.spend(STEPS_PER_CALL + (callee.cost?.(values) ?? 0));
    const result = callee.run(values);
    // A result that was passed in, as with `default` or `set`, cost nothing to make.
    if (typeof result === 'string' || !given.includes(result)) this.budget.touch(result);
    this.calling = undefined;
    return result;
  }

  private accepted(callee: GoFunction, given: readonly GoValue[], operands: readonly Operand[]): unknown[] {
    checkCount(callee, given.length);
    return given.map((value, at) => {
      const parameter = callee.parameters[at] ?? callee.rest ?? fail('has too many arguments');
      const accepted = parameter.accept(value, operands[at]?.kind === 'constant');
      if (accepted === undefined) refuseArgument(parameter, value, at + 1);
      if (parameter.reads === 'all') this.budget.weigh(value);
      else if (parameter.reads === 'top') this.budget.touch(value);
      return accepted;
    });
  }
}
