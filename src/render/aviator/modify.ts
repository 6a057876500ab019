import { copyValue } from '../../pipeline/yaml/read.js';
import type { Scalar, Value } from '../../pipeline/yaml/value.js';
import { isCollection, type Slot, setIn, valueIn } from '../spruce/tree.js';
import type { Section } from './section.js';

const INTEGER = /^[-+]?\d+$/;

function typed(text: string): Scalar {
  if (INTEGER.test(text) && text.length < 100 && BigInt.asIntN(64, BigInt(text)) === BigInt(text)) return BigInt(text);
  if (['t', 'T', 'true', 'True', 'TRUE'].includes(text)) return true;
  return ['f', 'F', 'false', 'False', 'FALSE'].includes(text) ? false : text;
}

/** A list's segment is an index, `key:value`, `:value`, or `+` for the place after its end. */
function indexIn(list: readonly Value[], segment: string): number | undefined {
  if (segment === '+') return list.length;
  const colon = segment.indexOf(':');
  const [key, value] = [segment.slice(0, colon), segment.slice(colon + 1)];
  let at = -1;
  if (INTEGER.test(segment)) at = Number(segment);
  else if (colon >= 0)
    at = list.findIndex((item) => (key === '' ? item : item instanceof Map && item.get(key)) === value);
  return at >= 0 && at < list.length ? at : undefined;
}

/** Only the last segment may name what is not there yet. */
function slotAt(root: Value, path: string): Slot | undefined {
  let slot: Slot | undefined;
  for (const segment of path.split('.')) {
    const container: Value = slot ? valueIn(slot.container, slot.key) : root;
    if (!isCollection(container)) return undefined;
    const isItem = INTEGER.test(segment) || segment === '+';
    const key: Scalar | undefined = Array.isArray(container)
      ? indexIn(container, segment)
      : isItem
        ? undefined
        : segment;
    if (key === undefined) return undefined;
    slot = { container, key };
  }
  return slot;
}

function remove({ container, key }: Slot): boolean {
  return container instanceof Map ? container.delete(key) : container.splice(Number(key), 1).length > 0;
}

/** A step's `modify`: every `delete`, then `set`, then `update`. */
export function readModify(step: Section): (tree: Value, result: string) => Value {
  const modify = step.section('modify', ['delete', 'set', 'update']);
  const changes = [
    ...modify.texts('delete').map((path) => ({ kind: 'delete', section: modify, path, value: null })),
    ...['set', 'update'].flatMap((kind) =>
      modify
        .sections(kind, ['path', 'value'])
        .map((section) => ({ kind, section, path: section.text('path'), value: typed(section.text('value')) })),
    ),
  ];
  return (tree, result) => {
    if (changes.length === 0) return tree;
    // What `grab` shared must change in one place only.
    const root = copyValue(tree);
    for (const { kind, section, path, value } of changes) {
      const slot = slotAt(root, path);
      const isMatch =
        slot && (kind === 'delete' ? remove(slot) : kind === 'set' || valueIn(slot.container, slot.key) !== null);
      if (!isMatch) {
        section.warn(kind, `modify: ${kind} ${path} matches nothing in ${result}`);
      } else if (kind !== 'delete') {
        setIn(slot.container, slot.key, value);
      }
      const last = path.slice(path.lastIndexOf('.') + 1);
      if (isMatch && (slot.container instanceof Map ? last.includes(':') : last.split(':').length > 2)) {
        section.warn(kind, `modify: ${kind} ${path} is carried out, where Aviator stopped at a colon`);
      }
    }
    return root;
  };
}
