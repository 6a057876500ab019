// Durations, numbers and URLs, as Go's standard library reads and writes them.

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

const INTEGER = /^([-+]?)(0x(?:_?[\da-f])+|0b(?:_?[01])+|0o(?:_?[0-7])+|0(?:_?[0-7])*|[1-9](?:_?\d)*)$/i;

/** Nothing if Go's `strconv.ParseInt` would refuse the text in base 0, where a leading zero means octal. */
export function parseInteger(text: string): bigint | undefined {
  const [, sign, digits] = (text.length <= 1000 && INTEGER.exec(text)) || [];
  if (!digits) return undefined;
  const number = BigInt(digits.replaceAll('_', '').replace(/^0(?=\d)/, '0o'));
  return sign === '-' ? -number : number;
}

const DECIMAL = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;
const OTHER_FLOAT = /^([-+]?(0x_?([\da-f]+\.?[\da-f]*|\.[\da-f]+)p[-+]?\d+|inf(inity)?)|nan)$/i;

/** Whether Go's `strconv.ParseFloat` takes the text. */
export function isGoFloat(text: string): boolean {
  if (text.length > 1000) return false;
  const plain = text.replace(/^[-+]?0x/i.test(text) ? /(?<=[\da-f])_(?=[\da-f])/gi : /(?<=\d)_(?=\d)/g, '');
  return DECIMAL.test(plain) ? Number.isFinite(Number(plain)) : OTHER_FLOAT.test(plain);
}
