import type { Value, ValueMap } from '../../pipeline/yaml/value.js';
import { writeYaml } from '../../pipeline/yaml/write.js';
import { bytesOf, textOf } from '../../support/raw-bytes.js';
import { calc } from './calc.js';
import { formatArgument } from './call.js';
import { Mistake } from './diagnostics.js';
import { measureTree } from './limits.js';
import { EXTERNAL_OPERATORS } from './operators-external.js';
import { ips, staticIps } from './operators-ip.js';
import type { Operator, Scope } from './scope.js';
import { compareText, isCollection, kindOf, scalarText } from './tree.js';

const MANY = Number.POSITIVE_INFINITY;
const BASE64 = /^[A-Za-z0-9+/]*={0,2}$/;

function flattened(scope: Scope, values: readonly Value[]): Value[] {
  return values.flatMap((value) => {
    const items = scope.items(value);
    scope.run.budget.spendValues(items.length);
    return items;
  });
}

/** Each argument as a list of texts. */
const textLists = (scope: Scope, from: number): string[][] =>
  scope.args.slice(from).map((argument, at) => {
    const items = scope.items(scope.resolve(argument).value);
    scope.run.budget.spendValues(items.length);
    return items.map((item) => scope.text(item, from + at));
  });

function onlyText(scope: Scope): string {
  const value = scope.value(0);
  if (typeof value !== 'string') throw scope.wrongKind(0, value, 'text');
  return value;
}

function opaque(scope: Scope, list: Value[]): Value[] {
  scope.evaluation.opaqueLists.add(list);
  return list;
}

function join(scope: Scope): Value {
  const { value: separator, term } = scope.resolve(scope.args[0] ?? []);
  if (term.kind === 'path' || typeof separator !== 'string')
    throw new Mistake('the separator of a join is quoted text');
  return scope.join(textLists(scope, 1).flat(), separator);
}

function keys(scope: Scope): Value {
  const names = scope.values().flatMap((value, at) => {
    if (!(value instanceof Map)) throw scope.wrongKind(at, value, 'a map');
    scope.run.budget.spendValues(value.size);
    return [...value.keys()].map(scalarText);
  });
  const unique = [...new Set(names)].sort(compareText);
  if (unique.length < names.length)
    scope.warn('a key that several maps share is listed once, where Spruce repeated it');
  return opaque(scope, unique);
}

function cartesianProduct(scope: Scope): Value {
  const lists = textLists(scope, 0);
  const product = lists.reduce((starts, ends) => {
    scope.run.budget.spendValues(starts.length * ends.length);
    return starts.flatMap((start) => ends.map((end) => scope.join([start, end])));
  });
  return lists.length === 1 ? opaque(scope, product) : product;
}

function empty({ args }: Scope): Value {
  const type = formatArgument(args[0] ?? []).replace(/^"(.*)"$/, '$1');
  if (type === 'hash' || type === 'map') return new Map() satisfies ValueMap;
  if (type === 'array' || type === 'list') return [];
  if (type === 'string') return '';
  throw new Mistake(`empty takes hash, map, array, list or string, not ${type}`);
}

function shuffle(scope: Scope): Value {
  const values = scope.values();
  const mapAt = values.findIndex((value) => value instanceof Map);
  if (mapAt >= 0) throw scope.wrongKind(mapAt, values[mapAt] ?? null, 'lists or scalars');
  const items = flattened(scope, values);
  for (let at = items.length - 1; at > 0; at--) {
    const other = Math.floor(Math.random() * (at + 1));
    [items[at], items[other]] = [items[other] ?? null, items[at] ?? null];
  }
  return items;
}

function decodeBase64(scope: Scope): Value {
  const text = onlyText(scope).replace(/[\r\n]/g, '');
  if (text.length % 4 !== 0 || !BASE64.test(text)) throw new Mistake('the text to decode is not base64');
  return scope.join([textOf(Buffer.from(text, 'base64'))]);
}

function stringify(scope: Scope): Value {
  const { value, term } = scope.resolve(scope.args[0] ?? []);
  if (term.kind !== 'path') return value;
  scope.evaluation.settleUnder(value);
  scope.run.budget.spendValues(measureTree(value).values);
  return scope.join([writeYaml(value, { fold: true, plainDates: true })]);
}

function negate(scope: Scope): Value {
  const value = scope.value(0);
  if (typeof value !== 'boolean') throw scope.wrongKind(0, value, 'a boolean');
  return !value;
}

function rawEnv(scope: Scope): Value {
  const [argument = []] = scope.args;
  if (argument[0]?.kind !== 'variable') throw new Mistake('raw_env takes a variable, such as $NAME');
  return scope.resolve(argument, true).value;
}

function prune(scope: Scope): Value {
  const { container, key } = scope.site;
  scope.run.pruneSlots.push({ container, key, subject: scope.evaluation.subjectOf(scope.site) });
  return null;
}

function param(scope: Scope): never {
  const message = scope.value(0);
  const hint = 'A later file must give a value here.';
  throw new Mistake(isCollection(message) ? `${kindOf(message)} cannot be a message` : scalarText(message), hint);
}

const refusing = (message: string): Operator => ({
  arity: [0, MANY],
  apply() {
    throw new Mistake(message);
  },
});

function grab(scope: Scope): Value {
  // One value is shared, not copied, so the calls inside it may still run later.
  return scope.args.length === 1 ? scope.value(0) : flattened(scope, scope.values());
}

export const OPERATORS: ReadonlyMap<string, Operator> = new Map<string, Operator>([
  ['grab', { arity: [1, MANY], apply: grab }],
  [
    'concat',
    { arity: [2, MANY], apply: (scope) => scope.join(scope.values().map((value, at) => scope.text(value, at))) },
  ],
  ['join', { arity: [2, MANY], needs: 'items', apply: join }],
  ['keys', { arity: [1, MANY], apply: keys }],
  ['cartesian-product', { arity: [1, MANY], needs: 'items', apply: cartesianProduct }],
  ['shuffle', { arity: [0, MANY], needs: 'items', apply: shuffle }],
  ['empty', { arity: [1, 1], needs: 'nothing', apply: empty }],
  ['defer', { arity: [1, MANY], needs: 'nothing', apply: ({ args }) => `(( ${args.map(formatArgument).join(' ')} ))` }],
  ['base64', { arity: [1, 1], apply: (scope) => scope.join([bytesOf(onlyText(scope)).toString('base64')]) }],
  ['base64-decode', { arity: [1, 1], apply: decodeBase64 }],
  ['stringify', { arity: [1, 1], apply: stringify }],
  ['negate', { arity: [1, 1], apply: negate }],
  ['raw_env', { arity: [1, 1], apply: rawEnv }],
  ['prune', { arity: [0, MANY], apply: prune }],
  ['param', { arity: [1, MANY], needs: 'nothing', apply: param }],
  ['sort', refusing('sort needs a list at this path in an earlier file')],
  // An inject runs before all others; one that is still here could not.
  ['inject', { ...refusing('this inject needs another one that failed'), arity: [1, MANY] }],
  ['calc', calc],
  ['ips', ips],
  ['static_ips', staticIps],
  ...EXTERNAL_OPERATORS,
]);
