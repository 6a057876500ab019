import pMap from 'p-map';

/** The most requests that one kind of question keeps open. */
const PARALLEL_REQUESTS = 8;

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
