import type { Scalar, Value } from '../../pipeline/yaml/value.js';
import { nearest } from '../../support/suggest.js';
import type { Workspace } from '../workspace.js';
import { formatPlace, type Place } from './faults.js';

/** A job, resource or group, and where it was written. */
export interface Item {
  readonly value: Value;
  place(): Place;
}

export function nameOf({ value }: Item): string | undefined {
  const name = value instanceof Map ? value.get('name') : undefined;
  return typeof name === 'string' ? name : undefined;
}

/** Concourse refuses a pipeline in which two items of one section share a name. */
export function warnOfRepeats(section: string, items: readonly Item[], workspace: Pick<Workspace, 'warn'>): void {
  const first = new Map<string, Item>();
  for (const item of items) {
    const name = nameOf(item);
    if (name === undefined) continue;
    const earlier = first.get(name);
    if (!earlier) first.set(name, item);
    else
      workspace.warn({
        message: `${section} has "${name}" twice; the other is at ${formatPlace(earlier.place())}`,
        ...item.place(),
      });
  }
}

export function ignoredKey(key: Scalar, known: readonly string[]): string {
  const near = nearest(String(key), known);
  return `the key ${key} is ignored${near ? `; did you mean ${near}?` : ''}`;
}
