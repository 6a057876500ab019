import type { Value } from '../../pipeline/yaml/value.js';
import { nearest } from '../../support/suggest.js';
import { Mistake } from './diagnostics.js';
import { parseListOperator } from './list-operators.js';
import { leftToConcourse } from './merge.js';
import { OPERATORS } from './operators.js';
import { type Finder, nameOf } from './path.js';
import type { Evaluation, Operator } from './scope.js';
import { namedPath, type OpenSites, type Place, type Site } from './sites.js';
import { valueIn } from './tree.js';

const LIST_OPERATORS = ['append', 'prepend', 'replace', 'inline', 'merge', 'insert', 'delete'];

/** Concourse allows no space in a variable, so `((file))` may be one and `(( file ))` is not. */
const isBareVariable = ({ rest, text }: Site): boolean => rest === '' && !/\s/.test(text);

export const isInject = (site: Site): boolean => site.name === 'inject' && !isBareVariable(site);

/** Tells a call from a text that is left for Concourse. */
export function isCall(site: Site, { run, subjectOf }: Evaluation): boolean {
  const { name, text } = site;
  if (site.rest !== '') return true;
  if (Array.isArray(site.container) && parseListOperator(text)) {
    run.diagnostics.warn(subjectOf(site), `${text} stays as text, because its list was added unchanged and not merged`);
  }
  if (!isBareVariable(site)) return OPERATORS.has(name);
  // The only calls that Spruce ran without arguments, and without failing.
  if (name === 'prune' || name === 'shuffle') run.diagnostics.warn(subjectOf(site), leftToConcourse(text));
  return false;
}

export function operatorOf({ name, args }: Site): Operator {
  const operator = OPERATORS.get(name);
  if (!operator) {
    if (LIST_OPERATORS.includes(name)) {
      throw new Mistake(`this ${name} is malformed, or is not an item of a list that is being merged`);
    }
    const close = nearest(name, OPERATORS.keys());
    throw new Mistake(`there is no operator ${name}`, close && `Did you mean ${close}?`);
  }
  const [least, most] = operator.arity;
  if (args.length >= least && args.length <= most) return operator;
  const bound = args.length < least ? least : most;
  const count = `${least === most ? '' : 'at least '}${bound} argument${bound === 1 ? '' : 's'}`;
  throw new Mistake(`${name} takes ${count}, not ${args.length}`);
}

/** Finds the calls that a call must wait for: those on the way to its arguments, and for some those inside them. */
export function needsFinder({ finder, root, run }: Evaluation, open: OpenSites, injecting: boolean) {
  const inside = new Map<Value, Site[]>();
  return (site: Site): Site[] => {
    const rule = OPERATORS.get(site.name)?.needs;
    if (rule === 'nothing') return [];
    const needs: Site[] = [];
    for (const argument of typeof rule === 'function' ? rule(site.args) : site.args) {
      for (const term of argument) {
        const slots = term.kind === 'path' ? finder.trace(root, term.segments) : [];
        const last = slots.at(-1);
        if (!last || term.kind !== 'path') continue;
        const direct = open.at(last.container, last.key);
        if (direct) needs.push(direct);
        const value = valueIn(last.container, last.key);
        if (slots.length < term.segments.length || argument.length > 1) continue;
        if (!injecting && !(rule === 'items' && Array.isArray(value))) continue;
        const below = inside.get(value) ?? (Array.isArray(value) ? open.in(value) : open.under(value));
        inside.set(value, below);
        run.budget.spendValues(below.length);
        for (const other of below) needs.push(other);
      }
    }
    return needs;
  };
}

/** The quick test: nothing around the call has moved, and no name on the way to it leads to another item. */
function isEasilyFound(site: Site, finder: Finder): boolean {
  for (let place: Place = site; place.parent; place = place.parent) {
    const { container, key } = place.parent;
    if (valueIn(container, key) !== place.container) return false;
    const name = Array.isArray(container) ? nameOf(place.container) : undefined;
    if (name !== undefined && finder.keyIn(container, name) !== key) return false;
  }
  return Array.isArray(site.container) || typeof site.key === 'string';
}

/** Spruce finds its way back to a call by names, and stores the result under a key that is text. */
export function warnIfSpruceMisplaced(site: Site, { finder, root, run, subjectOf }: Evaluation): void {
  if (isEasilyFound(site, finder)) return;
  const path = namedPath(site);
  const found = finder.trace(root, path)[path.length - 1];
  if (found?.container === site.container && (Array.isArray(site.container) || typeof site.key === 'string')) return;
  run.diagnostics.warn(
    subjectOf(site),
    'the result goes here, where Spruce left the call and put its result elsewhere',
  );
}
