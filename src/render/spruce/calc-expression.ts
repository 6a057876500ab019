import { Mistake } from './diagnostics.js';

export type Result = number | boolean | string | null | readonly Result[];

/** Not yet worked out, so that `a && b` and `c ? a : b` can leave a side alone. */
type Lazy = () => Result;

const MAX_LENGTH = 2000;
const PATH = String.raw`(?:[A-Za-z_][\w-]*|\w+)\.[\w.-]+`;
const NUMBER = String.raw`0x[\da-fA-F]+|(?:\d+(?:\.\d*)?|\.\d+)(?![\w.])`;
const TOKEN = new RegExp(
  String.raw`'[^']*'|"[^"]*"|${NUMBER}|${PATH}|\w+|\*\*|&&|\|\||\?\?|<<|>>|[=!<>]=|[=!]~|\S`,
  'g',
);
const IS_NUMBER = new RegExp(`^(?:${NUMBER})$`);
const IS_PATH = new RegExp(`^${PATH}$`);

/** From the loosest to the tightest. All group from the left, as in govaluate, `**` and `? :` included. */
const LEVELS = ['? : ??', '||', '&&', '== != < <= > >= in', '& | ^', '<< >>', '+ -', '* / %', '**'].map((level) =>
  level.split(' '),
);

const whole = (value: number): bigint => (Number.isFinite(value) ? BigInt.asIntN(64, BigInt(Math.trunc(value))) : 0n);
const unsigned = (value: bigint): bigint => BigInt.asUintN(64, value);
const shift = (count: number): bigint => (count < 0 || count > 64 ? 64n : whole(count));

const ARITHMETIC = new Map<string, (a: number, b: number) => number>([
  ['+', (a, b) => a + b],
  ['-', (a, b) => a - b],
  ['*', (a, b) => a * b],
  ['/', (a, b) => a / b],
  ['%', (a, b) => a % b],
  ['**', (a, b) => a ** b],
  ['&', (a, b) => Number(whole(a) & whole(b))],
  ['|', (a, b) => Number(whole(a) | whole(b))],
  ['^', (a, b) => Number(whole(a) ^ whole(b))],
  ['<<', (a, b) => Number(unsigned(whole(a) << shift(b)))],
  ['>>', (a, b) => Number(unsigned(whole(a)) >> shift(b))],
]);

const ORDERS = new Map<string, <T extends number | string>(a: T, b: T) => boolean>([
  ['<', (a, b) => a < b],
  ['<=', (a, b) => a <= b],
  ['>', (a, b) => a > b],
  ['>=', (a, b) => a >= b],
]);

const FUNCTIONS = new Map<string, (...values: number[]) => number>([
  ['min', Math.min],
  ['max', Math.max],
  ['mod', (a, b) => a % b],
  ['pow', Math.pow],
  ['sqrt', Math.sqrt],
  ['floor', Math.floor],
  ['ceil', Math.ceil],
]);

function number(value: Result, user: string): number {
  if (typeof value !== 'number') throw new Mistake(`${user} needs numbers`);
  return value;
}

function truth(value: Result, user: string): boolean {
  if (typeof value !== 'boolean') throw new Mistake(`${user} needs true or false`);
  return value;
}

function binary(symbol: string, left: Result, right: Lazy, toText: (value: Result) => string): Result {
  if (symbol === '?') return truth(left, symbol) ? right() : null;
  if (symbol === ':' || symbol === '??') return left ?? right();
  if (symbol === '&&') return truth(left, symbol) && truth(right(), symbol);
  if (symbol === '||') return truth(left, symbol) || truth(right(), symbol);
  const other = right();
  if (symbol === '==' || symbol === '!=') return (left === other) === (symbol === '==');
  if (symbol === 'in') return Array.isArray(other) ? other.includes(left) : other === left;
  if (symbol === '+' && (typeof left === 'string' || typeof other === 'string')) return toText(left) + toText(other);
  const order = ORDERS.get(symbol);
  if (order && typeof left === 'string' && typeof other === 'string') return order(left, other);
  return (order ?? ARITHMETIC.get(symbol))?.(number(left, symbol), number(other, symbol)) ?? null;
}

function call(name: string, apply: (...values: number[]) => number, given: readonly Result[]): number {
  if (given.length !== apply.length)
    throw new Mistake(`${name} takes ${apply.length === 1 ? 'one number' : 'two numbers'}`);
  return apply(...given.map((value) => number(value, name)));
}

function tokensOf(expression: string): string[] {
  if (expression.length <= MAX_LENGTH) return expression.match(TOKEN) ?? [];
  throw new Mistake(`the expression is longer than the limit of ${MAX_LENGTH} characters`);
}

const isPath = (token: string): boolean => IS_PATH.test(token) && !IS_NUMBER.test(token);

export const pathsIn = (expression: string): string[] => tokensOf(expression).filter(isPath);

export interface Surroundings {
  readonly numberAt: (path: string) => number;
  readonly toText: (value: Result) => string;
}

export function calculate(expression: string, { numberAt, toText }: Surroundings): Result {
  const tokens = tokensOf(expression).reverse();
  const take = (token: string): boolean => tokens.at(-1) === token && tokens.pop() !== undefined;
  const unexpected = (token: string | undefined) =>
    new Mistake(token === undefined ? 'the expression ends too early' : `unexpected ${token} in the expression`);

  function level(rank: number): Lazy {
    let left = operand();
    for (;;) {
      const symbol = tokens.at(-1) ?? '';
      const own = LEVELS.findIndex((symbols) => symbols.includes(symbol));
      if (own < rank) return left;
      tokens.pop();
      const [first, second] = [left, level(own + 1)];
      left = () => binary(symbol, first(), second, toText);
    }
  }

  function listUpToParenthesis(): () => Result[] {
    const items = [level(0)];
    while (take(',')) items.push(level(0));
    if (!take(')')) throw unexpected(tokens.at(-1));
    return () => items.map((item) => item());
  }

  function operand(): Lazy {
    const token = tokens.pop();
    if (token === '-' || token === '!' || token === '~') {
      const inner = operand();
      if (token === '!') return () => !truth(inner(), token);
      return () => (token === '-' ? -number(inner(), token) : Number(~whole(number(inner(), token))));
    }
    if (token === '(') {
      const items = listUpToParenthesis();
      return () => ((all) => (all.length === 1 ? (all[0] ?? null) : all))(items());
    }
    const apply = FUNCTIONS.get(token ?? '');
    if (token && apply && take('(')) {
      const items = listUpToParenthesis();
      return () => call(token, apply, items());
    }
    const value = constant(token);
    return () => value;
  }

  function constant(token: string | undefined): Result {
    if (token === undefined) throw unexpected(token);
    if (IS_NUMBER.test(token)) return Number(token);
    if (isPath(token)) return numberAt(token);
    if (token === 'true' || token === 'false') return token === 'true';
    if (/^['"]./s.test(token)) return token.slice(1, -1);
    if (!/^\w/.test(token)) throw unexpected(token);
    throw new Mistake(
      `the expression names ${token}, which is not a function`,
      'A path needs a dot, as in meta.count.',
    );
  }

  const result = level(0);
  if (tokens.length > 0) throw unexpected(tokens.at(-1));
  return result();
}
