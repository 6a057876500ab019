import { posix } from 'node:path';
import type { Place } from '../model/place.js';
import type { Dialect } from '../model/version.js';
import type { Collection } from '../yaml/source.js';
import type { Scalar, Value } from '../yaml/value.js';

/** `((source:path.field))`. The source of a local var is `.`, and that of the cluster's credential manager is "". */
export interface Reference {
  readonly source: string;
  readonly path: string;
  readonly fields: readonly string[];
}

/** Its group is the name between the brackets. The bound keeps a huge word from exhausting the matcher's stack. */
export const VAR = /\(\(([-/.:@"\w\p{L}]{1,4096})\)\)/gu;

export const varNames = (text: string): string[] =>
  text.includes('((') ? Array.from(text.matchAll(VAR), (match) => match[1] ?? '') : [];

export const hasVar = (text: string): boolean => text.includes('((') && text.search(VAR) >= 0;

function splitUnquoted(text: string, separator: string): string[] {
  const parts = [''];
  text.split('"').forEach((stretch, index) => {
    const [first, ...rest] = index % 2 ? [stretch] : stretch.split(separator);
    parts[parts.length - 1] += (index > 0 ? '"' : '') + first;
    for (const part of rest) parts.push(part);
  });
  return parts;
}

const cleanPath = (path: string): string => {
  if (!/[./]/.test(path)) return path;
  const clean = posix.resolve('/', path);
  return path.startsWith('/') ? clean : clean.slice(1);
};

/** Gives the reason, as text, for a name that Concourse refuses. */
export function parseReference(name: string, dialect: Dialect): Reference | string {
  // The commit of 8.3 that we know reads names as 7.14 does, and its release may read them as 8.2.5 does. Both pass.
  if (dialect === 8 && name.split('"').length % 2 === 0) return 'has an unclosed quote';
  const [first = '', ...others] = splitUnquoted(name, ':');
  const source = others.length > 0 ? first : '';
  if (dialect === 7 && source.includes('"')) return 'has a quoted source';
  const segments = splitUnquoted(others.length > 0 ? others.join(':') : first, '.').map((segment) => {
    const bare = segment.trim().replaceAll('"', '');
    return dialect === 8 ? cleanPath(bare) : bare;
  });
  const [path = '', ...fields] = segments;
  return segments.includes('') ? 'has an empty field' : { source: source.replaceAll('"', ''), path, fields };
}

/** Calls `visit` for each var in the keys and values at or below `parent[key]`. */
export function visitVars(
  value: Value | undefined,
  parent: Collection | undefined,
  key: Scalar,
  visit: (name: string, place: Place) => void,
): void {
  if (typeof value === 'string') for (const name of varNames(value)) visit(name, { parent, key });
  else if (Array.isArray(value))
    for (let index = 0; index < value.length; index++) visitVars(value[index], value, index, visit);
  else if (value instanceof Map) {
    for (const [inner, item] of value) {
      visitVars(inner, value, inner, visit);
      visitVars(item, value, inner, visit);
    }
  }
}
