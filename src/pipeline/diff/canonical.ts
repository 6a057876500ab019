import { throughJson } from '../model/go-values.js';
import type { Value, ValueMap } from '../yaml/value.js';

/** First the keys that say what a thing is. The rest follow in alphabetical order, so that no order shows as a change. */
const LEADING = ['name', 'var', 'get', 'put', 'task', 'set_pipeline', 'load_var', 'type', 'platform', 'path'];
const TRAILING = [
  'plan',
  'do',
  'try',
  'in_parallel',
  'steps',
  'on_success',
  'on_failure',
  'on_abort',
  'on_error',
  'ensure',
];

const rank = (key: string): number =>
  LEADING.includes(key) ? LEADING.indexOf(key) - LEADING.length : TRAILING.indexOf(key) + 1;

/** Fields that hold the user's own data, which is kept as it is. */
const FREE_FORM = ['values', 'user_data'];

/** A decoded part of a pipeline as plain data, the same for any two that Concourse would store alike. */
export function canonical(part: unknown): Value {
  if (typeof part !== 'object' || part === null || part instanceof Map) return throughJson(part as Value);
  if (Array.isArray(part)) return part.map(canonical);
  const { origin: _, kind, unknown, ...fields } = part as Record<string, unknown>;
  const result: ValueMap = new Map();
  for (const key of Object.keys(fields).sort((a, b) => rank(a) - rank(b) || (a < b ? -1 : 1))) {
    const field = fields[key];
    // "" is what Concourse makes of a `version` or `inputs` that it does not know.
    if (field === undefined || (field === '' && !FREE_FORM.includes(key))) continue;
    const value = canonical(field);
    const emptyStruct = value instanceof Map && value.size === 0 && !(field instanceof Map);
    if (!emptyStruct) result.set(key, value);
  }
  if (unknown instanceof Map) for (const [key, item] of throughJson(unknown) as ValueMap) result.set(key, item);
  if (typeof kind === 'string' && kind !== 'unreadable' && !result.has(kind)) result.set(kind, []);
  return result;
}
