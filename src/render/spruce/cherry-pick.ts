import type { Scalar, Value, ValueMap } from '../../pipeline/yaml/value.js';
import { type Diagnostics, Mistake } from './diagnostics.js';
import { Finder, type Path } from './path.js';
import { collectionsIn, isCollection, valueIn } from './tree.js';

interface Picked {
  whole: boolean;
  readonly parts: Map<Scalar, Picked>;
}

function take(value: Value, { whole, parts }: Picked): Value {
  if (whole || !isCollection(value)) return value;
  const entries = [...parts].map(([key, part]) => [key, take(valueIn(value, key), part)] as const);
  return value instanceof Map ? new Map(entries) : entries.map(([, item]) => item);
}

/** Keeps these paths with their ancestors. The items of a list come in the order in which they were asked for. */
export function cherryPick(root: ValueMap, paths: readonly Path[], diagnostics: Diagnostics): Value {
  const finder = new Finder();
  const top: Picked = { whole: false, parts: new Map() };
  for (const path of paths) {
    const subject = () => ({ path });
    const slots = finder.trace(root, path);
    if (slots.length < path.length) diagnostics.fail(subject, new Mistake('there is nothing to cherry-pick here'));
    let picked = top;
    for (const { container, key } of slots) {
      if (Array.isArray(container) && (picked.whole || picked.parts.size > 0)) {
        diagnostics.warn(subject, 'items picked from one list come once each and in order, where Spruce reversed them');
      }
      const part = picked.parts.get(key) ?? { whole: picked.whole, parts: new Map() };
      picked.parts.set(key, part);
      picked = part;
    }
    const last = slots.at(-1);
    const isRepeated = last && (picked.whole || picked.parts.size > 0);
    if (isRepeated && [...collectionsIn(valueIn(last.container, last.key))].some(Array.isArray)) {
      diagnostics.warn(subject, 'this overlaps another pick and is taken once, where Spruce could double its lists');
    }
    picked.whole = true;
  }
  return take(root, top);
}
