import { nearest } from '../../support/suggest.js';
import { quote } from './place.js';

const MAX_COMPARISONS = 300_000;
const MAX_NAME_LENGTH = 200;

/** Finds likely misspellings until it has done its share of work, so that many mistakes cannot make a run slow. */
export class Suggester {
  private left = MAX_COMPARISONS;

  nearest(word: string, known: Iterable<string>): string | undefined {
    if (this.left <= 0 || word.length > MAX_NAME_LENGTH) return undefined;
    const names = [...known];
    this.left -= names.length;
    return nearest(
      word,
      names.filter((name) => name !== word && name.length <= MAX_NAME_LENGTH),
    );
  }

  fix(word: string, known: Iterable<string>): string | undefined {
    const name = this.nearest(word, known);
    return name === undefined ? undefined : `Did you mean ${quote(name)}?`;
  }
}
