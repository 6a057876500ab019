import { fail } from './faults.js';
import type { GoFunction, Parameter } from './values.js';
import { Dict, describe, type GoMap, type GoValue, integerOf, isNil, kindOf, nilIfEmpty, typeOf } from './values.js';

export type Functions = Readonly<Record<string, GoFunction>>;

type Values<List> = { -readonly [At in keyof List]: List[At] extends Parameter<infer Type> ? Type : never };

export function fn<const List extends readonly Parameter<unknown>[]>(
  parameters: List,
  run: (...values: Values<List>) => GoValue,
  cost?: (...values: Values<List>) => number,
): GoFunction {
  return {
    parameters,
    run: (values) => run(...(values as Values<List>)),
    cost: cost && ((values) => cost(...(values as Values<List>))),
  };
}

/** The further arguments come first, as one list. */
export function variadic<const List extends readonly Parameter<unknown>[], Rest>(
  parameters: List,
  rest: Parameter<Rest>,
  run: (rest: Rest[], ...values: Values<List>) => GoValue,
): GoFunction {
  const fixed = parameters.length;
  return {
    parameters,
    rest,
    run: (values) => run(values.slice(fixed) as Rest[], ...(values.slice(0, fixed) as Values<List>)),
  };
}

export const ANY: Parameter<GoValue> = { wants: 'any value', accept: (value) => value ?? null };

/** Any value, for a function that walks all of it. */
export const TREE: Parameter<GoValue> = { ...ANY, reads: 'all' };

export const TEXT: Parameter<string> = {
  wants: 'a string',
  accept: (value) => (typeof value === 'string' ? value : undefined),
  reads: 'top',
};

export const BOOL: Parameter<boolean> = {
  wants: 'a boolean',
  accept: (value) => (typeof value === 'boolean' ? value : undefined),
};

export const BIG_INT: Parameter<bigint> = {
  wants: 'an int',
  accept(value, isConstant) {
    if (typeof value === 'bigint') return kindOf(value) === 'int' ? value : undefined;
    return isConstant && typeof value === 'number' && Number.isSafeInteger(value) ? BigInt(value) : undefined;
  },
};

/** For a length or a count, where the exact size of a huge one does not matter. */
export const INT: Parameter<number> = {
  wants: 'an int',
  accept(value, isConstant) {
    const accepted = BIG_INT.accept(value, isConstant);
    return accepted === undefined ? undefined : Number(accepted);
  },
};

export const FLOAT: Parameter<number> = {
  wants: 'a float64',
  accept: (value, isConstant) =>
    typeof value === 'number' || (isConstant && typeof value === 'bigint') ? Number(value) : undefined,
};

export const LIST: Parameter<GoValue[]> = {
  wants: 'a list',
  accept: (value) => (Array.isArray(value) ? value : undefined),
  reads: 'top',
};

export const MAP: Parameter<GoMap> = {
  wants: 'a map',
  accept: (value) => (value instanceof Map ? value : value === undefined ? nilIfEmpty(new Dict()) : undefined),
};

export const objectOf = <Type>(wants: string, type: abstract new (...values: never[]) => Type): Parameter<Type> => ({
  wants,
  accept: (value) => (value instanceof type ? value : undefined),
});

export function checkCount({ parameters, rest }: GoFunction, count: number): void {
  const wanted = parameters.length;
  if (rest ? count >= wanted : count === wanted) return;
  fail(`takes ${rest ? 'at least ' : ''}${wanted} argument${wanted === 1 ? '' : 's'}, but got ${count}`);
}

export function refuseArgument({ wants }: Parameter<unknown>, value: GoValue, position: number): never {
  let hint: string | undefined;
  if (isNil(value)) hint = 'Check the spelling of the key, or give it a default.';
  else if (wants === INT.wants && integerOf(value) !== undefined) hint = `Turn the ${typeOf(value)} into one with int.`;
  fail(`argument ${position} must be ${wants}, but is ${describe(value)}`, hint);
}
