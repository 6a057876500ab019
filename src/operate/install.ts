import pMap from 'p-map';
import type { Concourse } from '../clients/concourse.js';
import type { Nomad } from '../clients/nomad.js';
import type { Deployment } from '../deploy/deployment.js';

/** A deployment to look at and steer. */
export interface Install extends Deployment {
  /** Reaches Concourse the first time that it is asked for. */
  concourse(): Promise<Concourse>;
  /** The agent of a Nomad client, at the `host:port` that it advertises. */
  nomadClient(address: string, region: string): Nomad;
}

/** The most requests that one kind of question keeps open. */
export const PARALLEL_REQUESTS = 8;

export const mapBounded = <Item, Result>(items: Iterable<Item>, ask: (item: Item) => Promise<Result>) =>
  pMap(items, ask, { concurrency: PARALLEL_REQUESTS });

/** What a server said, or why it did not. */
export type Answer<T> =
  { readonly value: T; readonly error?: undefined } | { readonly value?: undefined; readonly error: Error };

export const attempt = <T>(question: Promise<T>): Promise<Answer<T>> =>
  question.then(
    (value) => ({ value }),
    (error) => ({ error }),
  );

export function must<T>(answer: Answer<T>): T {
  if (answer.error) throw answer.error;
  return answer.value;
}

export function once<T>(make: () => Promise<T>): () => Promise<T> {
  let made: Promise<T> | undefined;
  return () => {
    made ??= make();
    return made;
  };
}

export function groupBy<Item, Key>(items: Iterable<Item>, keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    groups.get(key)?.push(item) ?? groups.set(key, [item]);
  }
  return groups;
}

export const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`;
