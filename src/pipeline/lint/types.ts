import { BUNDLED_TYPES, type BundledType, sourceKeysOf } from '../model/bundled-types.js';
import type { Outline } from '../model/outline.js';
import { at, keyAt, type Node, quote } from '../model/place.js';
import { mayBeNew } from '../model/version.js';
import { hasVar } from '../vars/reference.js';
import type { ValueMap } from '../yaml/value.js';
import { type Checker, requireKey } from './checker.js';

/** A resource, a resource type, a prototype or an `image_resource`. */
export interface Typed extends Node {
  readonly type?: string;
  readonly source?: ValueMap;
}

const BESIDE_SOURCE = ['check_every', 'check_timeout', 'webhook_token', 'icon', 'tags', 'version', 'public'];
const ON_STEP = ['trigger', 'passed'];

function adviceFor(key: string, { newer, params }: BundledType): string | undefined {
  if (newer?.includes(key)) return 'It needs Concourse 8.3.';
  if (params?.includes(key)) return "It belongs in a step's `params`.";
  if (ON_STEP.includes(key)) return 'It belongs on the `get` step.';
  return BESIDE_SOURCE.includes(key) ? 'Put it at the same level as `source`.' : undefined;
}

function checkSource({ dialect, report, suggester }: Checker, node: Typed, bundled: BundledType): void {
  const { type = '', source } = node;
  if (!source) return;
  const known = sourceKeysOf(bundled, dialect);
  const written = [...source.keys()].map(String);
  const asRead = (key: string) => (bundled.exactCase ? key : key.toLowerCase());
  const unknown = written.filter((key) => !known.includes(asRead(key)));
  const missing = new Set(bundled.required.filter((key) => !written.map(asRead).includes(key)));
  for (const key of unknown.filter((key) => !hasVar(key))) {
    const advice = adviceFor(key, bundled);
    const unused = known.filter((other) => !source.has(other));
    const meant = advice ? undefined : suggester.nearest(key, unused);
    if (meant) missing.delete(meant);
    const message = `the type ${quote(type)} has no source key ${quote(key)}, so ${bundled.strict ? 'its check fails' : 'it is ignored'}`;
    const fix = advice ?? (meant ? `Did you mean ${quote(meant)}?` : 'Remove it.');
    report(mayBeNew(dialect, { rule: 'source-key', place: keyAt(node, 'source', key), message, fix }));
  }
  if (unknown.some(hasVar)) return;
  for (const key of missing) {
    const message = `the type ${quote(type)} needs ${quote(key)} in its source`;
    report({ rule: 'source-key', place: keyAt(node, 'source'), message, fix: `Add ${quote(key)}.` });
  }
}

/** `declared` holds the pipeline's own types. One of them replaces a bundled type of the same name. */
export function checkType(checker: Checker, node: Typed, declared: ReadonlySet<string>): void {
  const { type } = node;
  if (!type || declared.has(type) || hasVar(type)) return;
  const bundled = BUNDLED_TYPES.get(type);
  if (bundled) {
    checkSource(checker, node, bundled);
    return;
  }
  const meant = type.length < 3 ? undefined : checker.suggester.fix(type, [...BUNDLED_TYPES.keys(), ...declared]);
  checker.report({
    rule: meant ? 'misspelt-type' : 'unknown-type',
    place: at(node, 'type'),
    message: `type ${quote(type)} is neither declared nor bundled with workers`,
    fix: meant ?? 'Declare it under `resource_types`, unless your workers have it.',
  });
}

export function checkTypes(checker: Checker, { pipeline, jobs, declaredTypes }: Outline): void {
  const { resources = [], resource_types = [], prototypes = [] } = pipeline;
  for (const item of [...resources, ...resource_types, ...prototypes]) {
    requireKey(checker, item, 'type', item.name ? quote(item.name) : 'this entry');
    checkType(checker, item, declaredTypes);
  }
  for (const { steps } of jobs) {
    for (const step of steps)
      if (step.kind === 'task' && step.config?.image_resource)
        checkType(checker, step.config.image_resource, declaredTypes);
  }
}
