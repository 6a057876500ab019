import { at, isBlank, type Node, type Place, quote, type Report } from '../model/place.js';
import type { Suggester } from '../model/suggester.js';
import type { Dialect } from '../model/version.js';
import { hasVar } from '../vars/reference.js';

export interface Checker {
  readonly dialect: Dialect;
  readonly report: Report;
  readonly suggester: Suggester;
}

/** Spares most runs the cost of compiling the Unicode classes. */
const COMMON_IDENTIFIER = /^[a-z][a-z\d_.-]*$/;
const IDENTIFIER = /^(?!\d+$)[\p{Ll}\p{Lt}\p{Lm}\p{Lo}\d][\p{Ll}\p{Lt}\p{Lm}\p{Lo}\d_.-]*$/u;

export const IDENTIFIER_FIX =
  'Use lower-case letters, digits, "-", "_" and "."; start with a letter or digit; not digits alone.';

export const isIdentifier = (name: string): boolean => COMMON_IDENTIFIER.test(name) || IDENTIFIER.test(name);

export function requireKey({ report }: Checker, node: Node, key: string, what: string, fix = `Add \`${key}\`.`): void {
  if (isBlank(node, key))
    report({ rule: 'missing-key', place: at(node, key), message: `${what} has no \`${key}\``, fix });
}

export function checkIdentifier({ report }: Checker, name: string, place: Place): void {
  // A var may yet be filled in with a valid name.
  if (isIdentifier(name) || hasVar(name)) return;
  report({
    rule: 'invalid-identifier',
    place,
    message: `${quote(name)} is not a valid identifier`,
    fix: IDENTIFIER_FIX,
  });
}

/** Checks that each item has a good name of its own. `taken` holds those of another section that shares them. */
export function checkNames(
  checker: Checker,
  items: readonly (Node & { readonly name?: string })[] | undefined,
  what: string,
  taken = new Map<string, string>(),
): void {
  for (const item of items ?? []) {
    if (item.name === undefined) {
      requireKey(checker, item, 'name', `this ${what}`);
      continue;
    }
    const place = at(item, 'name');
    checkIdentifier(checker, item.name, place);
    const other = taken.get(item.name);
    const message = `there is already a ${other} named ${quote(item.name)}`;
    if (other) checker.report({ rule: 'duplicate-name', place, message, fix: 'Rename or remove one of them.' });
    else taken.set(item.name, what);
  }
}
