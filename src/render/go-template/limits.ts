import { DeployError } from '../../support/errors.js';
import { MIB } from '../../support/text-file.js';
import { GoObject, type GoValue } from './values.js';

const MAX_TEXT_LENGTH = 16 * MIB;
const MAX_LIST_LENGTH = 1_000_000;
export const MAX_CALL_DEPTH = 500;
export const MAX_NESTING = 200;
export const MAX_VARIABLES = 2000;
const MAX_STEPS = 20_000_000;

const ENDLESS = 'Look for a loop or a recursion that does not end.';
const CHARACTERS_PER_STEP = 16;

export function exceed(what: string): never {
  throw new DeployError('render-limit', what, { hint: ENDLESS });
}

/** Where deep recursion and deep nesting meet, the stack can end before either limit is reached. */
export const explainOverflow = (error: unknown): unknown =>
  error instanceof RangeError
    ? new DeployError('render-limit', 'templates or values are nested too deeply', { hint: ENDLESS })
    : error;

/** Called before a text of this length is built. */
export function checkTextLength(length: number): void {
  if (length > MAX_TEXT_LENGTH) exceed(`the text grows past the limit of ${MAX_TEXT_LENGTH / MIB} MiB`);
}

export function checkListLength(length: number): void {
  if (length > MAX_LIST_LENGTH) exceed(`the list grows past the limit of ${MAX_LIST_LENGTH} items`);
}

/** The work left to one project. It is counted, not timed, so that a result does not depend on the machine. */
export class Budget {
  private left = MAX_STEPS;

  spend(steps: number): void {
    this.left -= steps;
    if (this.left < 0) exceed(`the project takes more than the limit of ${MAX_STEPS} steps to render`);
  }

  /** Pays for one pass over a value's top level. */
  touch(value: GoValue): void {
    if (typeof value === 'string') {
      checkTextLength(value.length);
      this.spend(value.length / CHARACTERS_PER_STEP);
    } else if (Array.isArray(value)) {
      checkListLength(value.length);
      this.spend(value.length / CHARACTERS_PER_STEP);
    } else if (value instanceof Map) {
      this.spend(value.size);
    }
  }

  /** Pays for a walk of the whole value, and so refuses one that holds itself or doubles at each level. */
  weigh(value: GoValue): void {
    if (typeof value !== 'object') {
      this.touch(value);
      return;
    }
    let length = 0;
    const visit = (item: GoValue, depth: number): void => {
      length += typeof item === 'string' ? item.length + CHARACTERS_PER_STEP : CHARACTERS_PER_STEP;
      if (length > 2 * MAX_TEXT_LENGTH)
        exceed(`a value is larger than the limit of ${(2 * MAX_TEXT_LENGTH) / MIB} MiB`);
      if (typeof item !== 'object' || item === null) return;
      if (depth > MAX_NESTING) exceed(`a value contains itself, or is nested deeper than the limit of ${MAX_NESTING}`);
      if (Array.isArray(item)) {
        for (const inner of item) visit(inner, depth + 1);
        return;
      }
      (item instanceof GoObject ? item.fields : item)?.forEach((inner, key) => {
        visit(key, depth);
        visit(inner, depth + 1);
      });
    };
    visit(value, 0);
    this.spend(length / CHARACTERS_PER_STEP);
  }
}
