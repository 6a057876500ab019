import { isDeepStrictEqual } from 'node:util';
import type { Collection } from '../../pipeline/yaml/source.js';
import type { Scalar, Value, ValueMap } from '../../pipeline/yaml/value.js';
import { Mistake } from './diagnostics.js';
import { MAX_DEPTH, tooDeep } from './limits.js';
import { isCollection, kindOf, scalarText, setIn, valueIn } from './tree.js';

type Token = { readonly text: string; readonly optional: boolean; readonly modifiers: readonly string[] } & (
  | { readonly kind: 'key'; readonly key: string }
  | { readonly kind: 'index'; readonly index: number }
  | { readonly kind: 'match'; readonly key: string; readonly value: string }
  | { readonly kind: 'end' }
);

const ESCAPES: Readonly<Record<string, string>> = { '~0': '~', '~1': '/', '~7': ':' };
const MOVES = new Map([
  ['prev', -1],
  ['next', 1],
]);
const INSERTIONS = new Map([
  ['before', 0],
  ['after', 1],
]);

function parsePointer(path: string): Token[] {
  if (path !== '' && !path.startsWith('/')) throw new Mistake('the path must start with /');
  const pieces = path.split('/').slice(1);
  if (pieces.length > MAX_DEPTH) throw tooDeep();
  let optional = false;
  return pieces.map((text, at): Token => {
    const [escaped = '', ...modifiers] = text.split(':');
    const unknown = modifiers.find((modifier) => !MOVES.has(modifier) && !INSERTIONS.has(modifier));
    if (unknown !== undefined)
      throw new Mistake(`:${unknown} is not :prev, :next, :before or :after; write a colon as ~7`);
    const written = escaped.replace(/~[017]/g, (code) => ESCAPES[code] ?? code);
    if (/^[-+]?\d+$/.test(written)) return { kind: 'index', index: Number(written), text, optional: false, modifiers };
    optional ||= written.endsWith('?');
    const word = written.replace(/\?$/, '');
    const common = { text, optional, modifiers };
    const equals = word.indexOf('=');
    if (equals >= 0) return { kind: 'match', key: word.slice(0, equals), value: word.slice(equals + 1), ...common };
    if (modifiers.length > 0) throw new Mistake(`${text}: only an index or a key=value takes a modifier`);
    return written === '-' && at === pieces.length - 1
      ? { kind: 'end', ...common }
      : { kind: 'key', key: word, ...common };
  });
}

/** The key or index that a token names; nothing when it is not there. */
function keyOf(container: Collection, token: Token, modifiers = token.modifiers): Scalar | undefined {
  if (token.kind === 'key' || container instanceof Map) {
    return token.kind === 'key' && container instanceof Map && container.has(token.key) ? token.key : undefined;
  }
  if (token.kind === 'end') throw new Mistake('only a replace can end in /-');
  let index: number | undefined;
  if (token.kind === 'index') index = token.index;
  else {
    const matches = (item: Value) => item instanceof Map && item.get(token.key) === token.value;
    index = container.findIndex(matches);
    if (index < 0 && token.optional) return undefined;
    if (index < 0) throw new Mistake(`no item matches ${token.text}`);
    if (container.findLastIndex(matches) !== index) throw new Mistake(`more than one item matches ${token.text}`);
  }
  for (const modifier of modifiers) {
    const move = MOVES.get(modifier);
    if (move === undefined) throw new Mistake(`:${modifier} can only end the path of a replace`);
    index += move;
  }
  if (index >= container.length || index < -container.length) throw new Absent(token);
  return index < 0 ? index + container.length : index;
}

class Absent extends Mistake {
  readonly token: Token;

  constructor(token: Token) {
    const hint = token.kind === 'key' ? `Write ${token.text}? where the key may be missing.` : undefined;
    super(token.kind === 'key' ? `there is no key ${token.key}` : `${token.text} is outside the list`, hint);
    this.token = token;
  }
}

function containerFor(value: Value, token: Token): Collection {
  if (isCollection(value) && value instanceof Map === (token.kind === 'key')) return value;
  throw new Mistake(`${token.text} needs ${token.kind === 'key' ? 'a map' : 'a list'}, but finds ${kindOf(value)}`);
}

/** What an optional token stands for when it is missing. */
function standIn(token: Token, next: Token | undefined): Value {
  if (token.kind === 'match') return new Map([[token.key, token.value]]);
  if (next?.kind === 'index') throw new Mistake(`${token.text} is missing, so it has no item ${next.text}`);
  return next ? (next.kind === 'key' ? new Map() : []) : null;
}

function add(container: Collection, token: Token, value: Value): void {
  if (Array.isArray(container)) container.push(value);
  else if (token.kind === 'key') container.set(token.key, value);
}

function existingKey(container: Collection, token: Token, modifiers?: readonly string[]): Scalar | undefined {
  const key = keyOf(container, token, modifiers);
  if (key === undefined && !token.optional) throw new Absent(token);
  return key;
}

/** The value at the first `length` tokens. What is optional and missing is created, imagined, or ends the walk. */
function follow(root: Value, tokens: readonly Token[], length: number, missing: 'create' | 'imagine' | 'stop') {
  let value = root;
  for (const [at, token] of tokens.slice(0, length).entries()) {
    const container = containerFor(value, token);
    const key = existingKey(container, token);
    if (key === undefined && missing === 'stop') return undefined;
    value = key === undefined ? standIn(token, tokens[at + 1]) : valueIn(container, key);
    if (key === undefined && missing === 'create') add(container, token, value);
  }
  return value;
}

function replace(root: ValueMap, tokens: readonly Token[], value: Value): ValueMap {
  const last = tokens.at(-1);
  if (!last) {
    if (value instanceof Map) return value;
    throw new Mistake(`the entire document can only be replaced by a map, not by ${kindOf(value)}`);
  }
  const container = containerFor(follow(root, tokens, tokens.length - 1, 'create') ?? null, last);
  const offset = INSERTIONS.get(last.modifiers.at(-1) ?? '');
  const moves = offset === undefined ? last.modifiers : last.modifiers.slice(0, -1);
  const key = last.kind === 'end' ? undefined : existingKey(container, last, moves);
  if (key === undefined) add(container, last, value);
  else if (offset !== undefined && Array.isArray(container)) container.splice(Number(key) + offset, 0, value);
  else setIn(container, key, value);
  return root;
}

function remove(root: ValueMap, tokens: readonly Token[]): void {
  const last = tokens.at(-1);
  if (!last) throw new Mistake('the entire document cannot be removed');
  const parent = follow(root, tokens, tokens.length - 1, 'stop');
  if (parent === undefined) return;
  const container = containerFor(parent, last);
  const key = existingKey(container, last);
  if (key === undefined) return;
  if (container instanceof Map) container.delete(key);
  else container.splice(Number(key), 1);
}

function test(root: ValueMap, tokens: readonly Token[], expected: Value, absent: boolean): void {
  let found: Value | undefined;
  try {
    found = follow(root, tokens, tokens.length, 'imagine');
  } catch (error) {
    if (absent && error instanceof Absent && error.token === tokens.at(-1)) return;
    throw error;
  }
  if (absent) throw new Mistake('the path exists, but should be absent');
  if (!isDeepStrictEqual(found, expected)) throw new Mistake('the value is not the expected one');
}

function perform(root: ValueMap, type: Value, path: string, entry: ValueMap, copy: (value: Value) => Value): ValueMap {
  const tokens = parsePointer(path);
  const value = entry.get('value');
  const absent = entry.get('absent') ?? undefined;
  if (type === 'replace') {
    if (value === undefined) throw new Mistake('a value is needed');
    return replace(root, tokens, copy(value));
  }
  if (type === 'remove') {
    if (value !== undefined && value !== null) throw new Mistake('a remove takes no value');
    remove(root, tokens);
  } else {
    if (value === undefined && typeof absent !== 'boolean') throw new Mistake('a value, or absent: true, is needed');
    test(root, tokens, value ?? null, absent === true);
  }
  return root;
}

/** Applies one entry of a go-patch file, in place where it can, and gives the new root. */
export function applyPatch(root: ValueMap, entry: Value, copy: (value: Value) => Value): ValueMap {
  if (!(entry instanceof Map)) throw new Mistake(`a go-patch entry is a map with type and path, not ${kindOf(entry)}`);
  const type = entry.get('type') ?? null;
  const path = entry.get('path');
  if (type !== 'replace' && type !== 'remove' && type !== 'test') {
    throw new Mistake('the type of a go-patch entry is replace, remove or test');
  }
  if (typeof path !== 'string') throw new Mistake(`a go-patch ${type} needs a path`);
  try {
    return perform(root, type, path, entry, copy);
  } catch (error) {
    if (!(error instanceof Mistake)) throw error;
    const note = entry.get('error') ?? null;
    const own = note === null || isCollection(note) ? '' : `${scalarText(note)}: `;
    throw new Mistake(`${own}${type} ${path}: ${error.message}`, error.hint);
  }
}
