import type { GoFunction } from './values.js';

// A step of the budget is about as much work as one statement. These price the calls that take more.

const STEPS_PER_CHARACTER = 8;

/** Adds a measure up over every string in some values. They have been weighed, so the walk ends. */
function overTexts(value: unknown, measure: (text: string) => number): number {
  if (typeof value === 'string') return measure(value);
  let sum = 0;
  if (Array.isArray(value) || value instanceof Map) for (const item of value) sum += overTexts(item, measure);
  return sum;
}

function countUnusual(text: string): number {
  let count = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at) | 32;
    if (code < 97 || code > 122) count += code > 126 ? 2 : text[at] === ' ' ? 0 : 1;
  }
  return count;
}

export const costing = (definition: GoFunction, cost: (values: unknown[]) => number): GoFunction => ({
  ...definition,
  cost,
});

/** For a function that makes an object of each character or word. */
export const perCharacter = (definition: GoFunction): GoFunction =>
  costing(definition, (values) => STEPS_PER_CHARACTER * (1 + overTexts(values, (text) => text.length)));

/** For a function that escapes characters one at a time, and leaves letters and spaces alone. */
export const escapingCost = (values: unknown[]): number => 4 * (1 + overTexts(values, countUnusual));
