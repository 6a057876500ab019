import type { Value } from '../../pipeline/yaml/value.js';
import { calculate, pathsIn, type Result } from './calc-expression.js';
import type { Argument } from './call.js';
import { Mistake } from './diagnostics.js';
import { parsePath } from './path.js';
import type { Operator, Scope } from './scope.js';
import { kindOf, scalarText } from './tree.js';

function expressionOf(args: readonly Argument[]): string | undefined {
  const term = args[0]?.[0];
  return term?.kind === 'literal' && typeof term.value === 'string' ? term.value : undefined;
}

const asArgument = (path: string): Argument => [{ kind: 'path', ...parsePath(path) }];

function numberAt(scope: Scope, path: string): number {
  const { value } = scope.resolve(asArgument(path));
  if (typeof value === 'bigint') return Number(value);
  if (typeof value !== 'number') throw new Mistake(`calc needs numbers, but ${path} is ${kindOf(value)}`);
  const rounded = Number(value.toFixed(6));
  if (Math.abs(rounded - value) > Math.abs(value) * 1e-12)
    scope.warn(`calc reads ${path} to six decimals, as Spruce does`);
  return rounded;
}

function toText(result: Result): string {
  if (typeof result === 'object') throw new Mistake('+ needs numbers or text');
  return scalarText(result);
}

function toValue(scope: Scope, result: Result): Value {
  if (typeof result === 'object') return result?.map((item) => toValue(scope, item)) ?? null;
  if (typeof result !== 'number') return result;
  if (Number.isInteger(result) && result >= -(2 ** 63) && result < 2 ** 63) return BigInt(result);
  scope.run.computedFloats.set(result, scope.evaluation.subjectOf(scope.site));
  return result;
}

export const calc: Operator = {
  arity: [1, 1],
  needs: (args) => pathsIn(expressionOf(args) ?? '').map(asArgument),
  apply(scope) {
    const expression = expressionOf(scope.args);
    if (expression === undefined) throw new Mistake('calc takes its expression as quoted text');
    return toValue(scope, calculate(expression, { numberAt: (path) => numberAt(scope, path), toText }));
  },
};
