import type { Scalar, Value } from '../yaml/value.js';
import { writeNonText } from '../yaml/write-scalar.js';

const NANOSECONDS = new Map([
  ['ns', 1],
  ['us', 1e3],
  ['µs', 1e3],
  ['μs', 1e3],
  ['ms', 1e6],
  ['s', 1e9],
  ['m', 6e10],
  ['h', 36e11],
]);

export const DURATION_FIX = 'Write a number with a unit of h, m, s or ms, such as `90s` or `1h30m`; a day is `24h`.';

/** Nanoseconds, or nothing if Go's `time.ParseDuration` would refuse the text. */
export function parseDuration(text: string): bigint | undefined {
  if (text.length > 1000) return undefined;
  const unsigned = text.replace(/^[-+]/, '');
  if (unsigned === '0') return 0n;
  let total = 0n;
  let length = 0;
  for (const [part, whole, fraction, name] of unsigned.matchAll(/(\d{0,30})(?:\.(\d*))?([^\d.]+)/gy)) {
    const unit = NANOSECONDS.get(name ?? '');
    if (!unit || !(whole || fraction)) return undefined;
    const digits = fraction?.slice(0, 18) ?? '';
    total += BigInt(whole || 0) * BigInt(unit) + BigInt(Math.trunc(Number(digits) * (unit / 10 ** digits.length)));
    length += part.length;
  }
  if (length === 0 || length < unsigned.length || total >= 2n ** 63n) return undefined;
  return text.startsWith('-') ? -total : total;
}

/** As Go prints a duration, such as `1h0m0s`. */
export function formatDuration(nanoseconds: bigint): string {
  if (nanoseconds < 0n) return `-${formatDuration(-nanoseconds)}`;
  const rest = Number(nanoseconds % 60_000_000_000n);
  const minutes = nanoseconds / 60_000_000_000n;
  const seconds = `${(rest / 1e9).toFixed(9).replace(/\.?0+$/, '')}s`;
  if (minutes >= 60n) return `${minutes / 60n}h${minutes % 60n}m${seconds}`;
  if (minutes > 0n) return `${minutes}m${seconds}`;
  if (rest >= 1e9 || rest === 0) return seconds;
  if (rest >= 1e6) return `${rest / 1e6}ms`;
  return rest >= 1e3 ? `${rest / 1e3}µs` : `${rest}ns`;
}

/** The lower-case scheme, which may be empty, or nothing if Go's `url.Parse` would refuse the text. */
export function urlScheme(text: string): string | undefined {
  const badEscape = /%(?![0-9a-f]{2})/i;
  const [, main = '', fragment = ''] = /^([^#]*)(.*)$/s.exec(text) ?? [];
  const [, scheme = '', rest = ''] = /^(?:([a-z][a-z0-9+.-]*):)?([^?]*)/i.exec(main) ?? [];
  if (/[^ -~\x80-\uffff]/.test(main) || badEscape.test(fragment)) return undefined;
  if (scheme && !rest.startsWith('/')) return scheme.toLowerCase();
  if (badEscape.test(rest) || /^[^/]*:/.test(rest)) return undefined;
  const authority = /^\/\/([^/]*)/.exec(rest)?.[1] ?? '';
  const user = authority.slice(0, Math.max(authority.lastIndexOf('@'), 0));
  const host = authority.slice(authority.lastIndexOf('@') + 1);
  const validHost = /^(\[[0-9a-f:.%]+\]|[^ \\^`{|}[:]*)(:\d*)?$/i.test(host) && !/%[0-7]/.test(host.replace('%25', ''));
  return validHost && /^[\w.~!$&'()*+,;=:%@-]*$/.test(user) ? scheme.toLowerCase() : undefined;
}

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
