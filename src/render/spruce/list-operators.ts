import type { Value } from '../../pipeline/yaml/value.js';
import { Mistake } from './diagnostics.js';

/** An item, given by its index or by a value: its own, or that of one of its fields. */
export type Anchor = { readonly index: number } | { readonly field: string | undefined; readonly value: string };

export type ListOperator =
  | { readonly name: 'append' | 'prepend' | 'replace' | 'inline' }
  | { readonly name: 'merge'; readonly field: string | undefined }
  | { readonly name: 'insert'; readonly anchor: Anchor; readonly after: boolean }
  | { readonly name: 'delete'; readonly anchor: Anchor };

function quotedAnchor(text: string): Anchor | undefined {
  const match = /^([^\s"]*)\s*"(.+)"$/.exec(text);
  return match?.[2] ? { field: match[1] || undefined, value: match[2].trim() } : undefined;
}

function splitWord(text: string): [string, string] {
  const end = text.search(/\s/);
  return end < 0 ? [text, ''] : [text.slice(0, end), text.slice(end).trimStart()];
}

export function parseListOperator(item: Value): ListOperator | undefined {
  if (typeof item !== 'string' || !item.startsWith('((') || !item.endsWith('))')) return undefined;
  const [name, rest] = splitWord(item.slice(2, -2).trim());
  const [word, tail] = splitWord(rest);
  switch (name) {
    case 'append':
    case 'prepend':
    case 'replace':
    case 'inline':
      return rest ? undefined : { name };
    case 'merge':
      return !rest || (word === 'on' && tail) ? { name, field: tail || undefined } : undefined;
    case 'insert': {
      const anchor = /^\d+$/.test(tail) ? { index: Number(tail) } : quotedAnchor(tail);
      return anchor && (word === 'after' || word === 'before') ? { name, anchor, after: word === 'after' } : undefined;
    }
    case 'delete': {
      if (!rest) return undefined;
      if (/^-?\d+$/.test(rest)) return { name, anchor: { index: Number(rest) } };
      return {
        name,
        anchor: quotedAnchor(rest) ?? (tail ? { field: word, value: tail } : { field: undefined, value: word }),
      };
    }
    default:
      return undefined;
  }
}

/** The index of an anchor. Without a field, it is a plain item itself, or a map with that value under `field`. */
export function findAnchor(list: readonly Value[], anchor: Anchor, field: string | undefined): number {
  if ('index' in anchor) return anchor.index;
  const at = list.findIndex(
    (item) => (field === undefined ? item : item instanceof Map && item.get(field)) === anchor.value,
  );
  if (at < 0) throw new Mistake(`the list has no item ${field === undefined ? '' : `with ${field} `}"${anchor.value}"`);
  return at;
}
