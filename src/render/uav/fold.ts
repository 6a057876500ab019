import type { Value, ValueMap } from '../../pipeline/yaml/value.js';
import { errorAt, formatPlace } from '../go-template/faults.js';
import { nameOf, warnOfRepeats } from '../go-template/losses.js';
import { deepEqual } from '../go-template/values.js';
import type { Workspace } from '../workspace.js';
import { type Fragment, type FragmentItem, type Section, withMergeChain } from './fragment.js';

const KEPT = 'is kept; the original UAV drops it';

function requireName(item: FragmentItem, section: Section): string {
  const name = nameOf(item);
  if (name !== undefined) return name;
  const error = errorAt(item.place(), 'uav-invalid', `an item of ${section} needs a name that is a string`);
  throw withMergeChain(error, item.fragment.origin);
}

/** The path of the first key at which two values differ. The values themselves may be secrets. */
function firstDifference(a: Value | undefined, b: Value | undefined): string[] {
  if (!(a instanceof Map && b instanceof Map)) return [];
  const key = [...a.keys(), ...b.keys()].find((one) => a.has(one) !== b.has(one) || !deepEqual(a.get(one), b.get(one)));
  return key === undefined ? [] : [String(key), ...firstDifference(a.get(key), b.get(key))];
}

function conflict(section: Section, later: FragmentItem, earlier: FragmentItem): Error {
  const origin = earlier.fragment.origin ? ` (merged from ${formatPlace(earlier.fragment.origin.place())})` : '';
  const difference = `its ${firstDifference(earlier.value, later.value).join('.')} differs`;
  const message = `${section} already has "${nameOf(later)}" from ${formatPlace(earlier.place())}${origin}, and ${difference}`;
  const hint = 'Make the two the same, or give them different names.';
  return withMergeChain(errorAt(later.place(), 'merge-conflict', message, hint), later.fragment.origin);
}

/** The last file's items come first, all of them. Of the others, one that is already there must be equal. */
function foldResources(fragments: readonly Fragment[], section: Section): FragmentItem[] {
  const [last = [], ...earlier] = fragments.map((fragment) => fragment.items(section)).reverse();
  const others = earlier.flat();
  if (others.length === 0) return last;
  const folded = [...last];
  const byName = new Map(last.toReversed().map((item) => [requireName(item, section), item]));
  for (const item of others) {
    const name = requireName(item, section);
    const present = byName.get(name);
    if (present && !deepEqual(present.value, item.value)) {
      throw present.fragment === item.fragment ? conflict(section, item, present) : conflict(section, present, item);
    }
    if (present) continue;
    byName.set(name, item);
    folded.push(item);
  }
  return folded;
}

/** Lists are joined, repeats and all. For any other key, the first value stands. */
function joinGroup(group: ValueMap, addition: FragmentItem, workspace: Workspace): void {
  if (!(addition.value instanceof Map)) return;
  for (const [key, value] of addition.value) {
    const present = group.get(key) ?? null;
    if (value === null || (key !== 'jobs' && deepEqual(present, value))) continue;
    const joins = Array.isArray(present) && Array.isArray(value);
    if (joins) for (const item of value) present.push(item);
    else if (present === null) group.set(key, value);
    const kept = joins || present === null;
    if (key === 'jobs' && kept) continue;
    const outcome = kept ? KEPT : 'is ignored, because the group already has another';
    workspace.warn({
      message: `the key ${key} of the repeated group "${nameOf(addition)}" ${outcome}`,
      ...addition.place(),
    });
  }
}

function foldGroups(fragments: readonly Fragment[], workspace: Workspace): FragmentItem[] {
  const [folded = [], ...merged] = fragments.map((fragment) => fragment.items('groups'));
  const additions = merged.flat();
  if (additions.length === 0) return folded;
  const byName = new Map(folded.toReversed().map((item) => [requireName(item, 'groups'), item.value]));
  for (const item of additions) {
    const name = requireName(item, 'groups');
    const group = byName.get(name);
    if (group instanceof Map) {
      joinGroup(group, item, workspace);
    } else {
      byName.set(name, item.value);
      folded.push(item);
    }
  }
  return folded;
}

// UAV drops `var_sources` and `display`, so a project that works there may disagree with itself about them.

function foldVarSources(fragments: readonly Fragment[], workspace: Workspace): FragmentItem[] {
  const items = fragments.flatMap((fragment) => fragment.items('var_sources'));
  if (items[0]) workspace.warn({ message: `var_sources ${KEPT}`, ...items[0].place() });
  const byName = new Map<string | FragmentItem, FragmentItem>();
  for (const item of items) {
    const key = nameOf(item) ?? item;
    const present = byName.get(key);
    if (!present) {
      byName.set(key, item);
    } else if (!deepEqual(present.value, item.value)) {
      const message = `the var source "${key}" is ignored: it differs from the one at ${formatPlace(present.place())}`;
      workspace.warn({ message, ...item.place() });
    }
  }
  return [...byName.values()];
}

function foldDisplay(fragments: readonly Fragment[], workspace: Workspace): Value {
  const [first, ...others] = fragments.filter((fragment) => fragment.display() !== null);
  if (!first) return null;
  const place = first.placeOf(['display']);
  workspace.warn({ message: `display ${KEPT}`, ...place });
  for (const other of others) {
    if (deepEqual(other.display(), first.display())) continue;
    workspace.warn({
      message: `display is ignored: it differs from the one at ${formatPlace(place)}`,
      ...other.placeOf(['display']),
    });
  }
  return first.display();
}

/** Folds fragments, in the order they were merged, into one pipeline. Empty sections are left out. */
export function fold(fragments: readonly Fragment[], workspace: Workspace): ValueMap {
  const pipeline: ValueMap = new Map();
  const display = foldDisplay(fragments, workspace);
  if (display !== null) pipeline.set('display', display);
  const sections: Record<Section, FragmentItem[]> = {
    var_sources: foldVarSources(fragments, workspace),
    groups: foldGroups(fragments, workspace),
    resources: foldResources(fragments, 'resources'),
    resource_types: foldResources(fragments, 'resource_types'),
    jobs: fragments.flatMap((fragment) => fragment.items('jobs')),
  };
  for (const [section, items] of Object.entries(sections)) {
    warnOfRepeats(section, items, workspace);
    if (items.length > 0)
      pipeline.set(
        section,
        items.map(({ value }) => value),
      );
  }
  return pipeline;
}
