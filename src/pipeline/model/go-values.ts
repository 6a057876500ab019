import type { Scalar, Value } from '../yaml/value.js';
import { writeNonText } from '../yaml/write-scalar.js';

/** A key, or a scalar in a text field, as text. Floats pass through 32 bits on the way. */
export function scalarText(value: Scalar): string {
  if (typeof value !== 'number') return String(value);
  for (let digits = 1; digits <= 9; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === Math.fround(value)) return writeNonText(short);
  }
  return writeNonText(value);
}

/** A value as it comes out of JSON: keys are text and sorted, and numbers have a float's precision. */
export function throughJson(value: Value): Value {
  if (typeof value === 'bigint' || typeof value === 'number') {
    const number = Number(value);
    return Number.isSafeInteger(number) ? BigInt(number) : number;
  }
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map(throughJson);
  const entries = [...value].map(([key, item]) => [scalarText(key), throughJson(item)] as const);
  return new Map(entries.sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** As Go's `json.Marshal` writes it. */
export function jsonText(value: Value): string {
  if (typeof value === 'string') {
    const escaped = (character: string) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
    return JSON.stringify(value).replace(/[<>&\u2028\u2029]/g, escaped);
  }
  if (typeof value !== 'object' || value === null) return String(value);
  if (Array.isArray(value)) return `[${value.map(jsonText).join(',')}]`;
  return `{${[...value].map(([key, item]) => `${jsonText(scalarText(key))}:${jsonText(item)}`).join(',')}}`;
}

/** What `JSON.parse` gave, as a value. */
export function fromJson(json: unknown): Value {
  if (typeof json === 'number') return throughJson(json);
  if (typeof json === 'string' || typeof json === 'boolean' || typeof json === 'bigint') return json;
  if (typeof json !== 'object' || json === null) return null;
  if (Array.isArray(json)) return json.map(fromJson);
  const entries: [unknown, unknown][] = json instanceof Map ? [...json] : Object.entries(json);
  return new Map(entries.map(([key, item]) => [String(key), fromJson(item)]));
}
