import { fn } from '../go-template/signature.js';
import type { GoFunction, Parameter } from '../go-template/values.js';
import { int64, MAX_INT, MIN_INT, SizedInt } from '../go-template/values.js';
import { SECOND } from './time-layout.js';

const UNITS = new Map(
  Object.entries({
    ns: 1n,
    us: 1000n,
    µs: 1000n,
    μs: 1000n,
    ms: 1_000_000n,
    s: SECOND,
    m: 60n * SECOND,
    h: 3600n * SECOND,
  }),
);
const TERM = /(?=\.?\d)(\d{0,20})(?:\.(\d*))?([^\d.]+)/gy;

/** Nanoseconds, from a text such as `-1h30m`. */
export function parseDuration(text: string): bigint | undefined {
  const terms = text.replace(/^[-+]/, '');
  if (terms === '0') return 0n;
  let [total, read] = [0n, 0];
  for (const [term, whole = '', written = '', name = ''] of terms.matchAll(TERM)) {
    const unit = UNITS.get(name);
    if (!unit) return undefined;
    const fraction = written.slice(0, 18);
    total += (BigInt(whole + fraction) * unit) / 10n ** BigInt(fraction.length);
    read += term.length;
  }
  return read === 0 || read < terms.length || total > MAX_INT ? undefined : text[0] === '-' ? -total : total;
}

function inUnits(size: bigint, unit: bigint): string {
  const fraction = String(unit + (size % unit))
    .slice(1)
    .replace(/0+$/, '');
  return `${size / unit}${fraction && `.${fraction}`}`;
}

export class Duration extends SizedInt {
  constructor(nanoseconds: bigint) {
    super(nanoseconds > MAX_INT ? MAX_INT : nanoseconds < MIN_INT ? MIN_INT : nanoseconds, 'int64', 'time.Duration');
  }

  override text(): string {
    const size = this.value < 0n ? -this.value : this.value;
    const sign = this.value < 0n ? '-' : '';
    if (size > 0n && size < SECOND) {
      const name = size < 1000n ? 'ns' : size < 1_000_000n ? 'µs' : 'ms';
      return sign + inUnits(size, UNITS.get(name) ?? 1n) + name;
    }
    const minutes = size / (60n * SECOND);
    const larger = (minutes >= 60n ? `${minutes / 60n}h` : '') + (minutes > 0n ? `${minutes % 60n}m` : '');
    return `${sign}${larger}${inUnits(size % (60n * SECOND), SECOND)}s`;
  }

  override method(name: string): GoFunction | undefined {
    if (name === 'String') return fn([], () => this.text());
    const fractional = ['Seconds', 'Minutes', 'Hours'].indexOf(name);
    if (fractional !== -1) return fn([], () => Number(this.value) / (1e9 * 60 ** fractional));
    const whole = ['Nanoseconds', 'Microseconds', 'Milliseconds'].indexOf(name);
    return whole === -1 ? undefined : fn([], () => int64(this.value / 1000n ** BigInt(whole)));
  }
}

export const DURATION: Parameter<bigint> = {
  wants: 'a duration',
  accept: (value, isConstant) =>
    value instanceof Duration ? value.value : isConstant && typeof value === 'bigint' ? value : undefined,
};
