import type { Value } from '../../pipeline/yaml/value.js';
import { Mistake } from './diagnostics.js';
import { traceMark } from './prune.js';
import { type Mark, type Run, stepText } from './run.js';
import { compareText, isCollection, kindOf, valueIn } from './tree.js';

function compare(a: Value, b: Value): number {
  if (typeof a === 'string' && typeof b === 'string') return compareText(a, b);
  if (typeof a !== 'number' && typeof a !== 'bigint') return 0;
  return typeof b === 'number' || typeof b === 'bigint' ? Number(a > b) - Number(a < b) : 0;
}

function requireOneKind(values: readonly Value[], what: string): void {
  const kinds = new Set(values.map(kindOf));
  if (kinds.size > 1) throw new Mistake(`cannot sort ${what} that mix ${[...kinds].join(' and ')}`);
}

function sortList(list: Value, field: string): void {
  if (!Array.isArray(list)) throw new Mistake(`sort needs a list, not ${kindOf(list)}`);
  requireOneKind(list, 'items');
  const keyOf = (item: Value): Value => {
    const key = item instanceof Map ? item.get(field) : item;
    if (key !== undefined && !isCollection(key)) return key;
    throw new Mistake(
      item instanceof Map ? `cannot sort: an item has no scalar ${field}` : 'cannot sort a list of lists',
    );
  };
  requireOneKind(list.map(keyOf), `values of ${field}`);
  list.sort((a, b) => compare(keyOf(a), keyOf(b)));
}

function valueAt(root: Value, mark: Mark): Value | undefined {
  const last = traceMark(root, mark)?.at(-1);
  return last && valueIn(last.container, last.key);
}

/**
 * Finds the marked lists now, and gives the step that sorts them after pruning. They are sorted in place, so what
 * grabbed a list is sorted too, even when the list's own path has been pruned.
 */
export function planSorts(run: Run, root: Value): () => void {
  const firstMarks = new Map(run.sortMarks.toReversed().map((mark) => [mark.steps.map(stepText).join('\0'), mark]));
  const planned = [...firstMarks.values()].map((mark) => ({ mark, before: valueAt(root, mark) }));
  return () => {
    for (const { mark, before } of planned) {
      try {
        for (const list of new Set([valueAt(root, mark), before])) {
          if (list !== undefined) sortList(list, mark.sortKey ?? run.mergeKey);
        }
      } catch (error) {
        run.diagnostics.fail(mark.subject, error);
      }
    }
  };
}
