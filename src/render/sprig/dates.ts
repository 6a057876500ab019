import { fail } from '../go-template/faults.js';
import { ANY, type Functions, fn, INT, objectOf, TEXT } from '../go-template/signature.js';
import type { GoFunction } from '../go-template/values.js';
import { GoObject, type GoValue, int64, integerOf, SizedInt } from '../go-template/values.js';
import { DURATION, Duration, parseDuration } from './duration.js';
import {
  dayOfYear,
  formatTime,
  fromWallClock,
  MONTHS,
  type Moment,
  nanosecondOf,
  parseTime,
  SECOND,
  unixSeconds,
  WEEKDAYS,
  wallClock,
} from './time-layout.js';
import { findZone, UTC, type Zone } from './time-zone.js';

/** Go's zero time, the start of the year 1. */
const ZERO_TIME = -62_135_596_800n * SECOND;
const LATEST = 8_000_000_000_000n * SECOND;
const DAY_LAYOUT = '2006-01-02';
const STEPS_PER_DATE = 200;

const costOfLayout = (layout: string): number => STEPS_PER_DATE + layout.length * 20;

/** A month or a weekday: a number that prints as its name. */
class Named extends SizedInt {
  private readonly name: string;

  constructor(type: string, value: number, name = '') {
    super(BigInt(value), 'int', type);
    this.name = name;
  }

  override text(): string {
    return this.name;
  }

  override method(name: string): GoFunction | undefined {
    return name === 'String' ? fn([], () => this.name) : undefined;
  }
}

class Time extends GoObject implements Moment {
  readonly type = 'time.Time';
  readonly nanoseconds: bigint;
  readonly zone: Zone;
  private readonly local: Zone;

  constructor({ nanoseconds, zone }: Moment, local: Zone) {
    super();
    if (nanoseconds > LATEST || nanoseconds < -LATEST) fail('the time is too far from now');
    this.nanoseconds = nanoseconds;
    this.zone = zone;
    this.local = local;
  }

  override text(): string {
    return formatTime(this, '2006-01-02 15:04:05.999999999 -0700 MST');
  }

  override marshalled(): string {
    return formatTime(this, '2006-01-02T15:04:05.999999999Z07:00');
  }

  add(nanoseconds: bigint, zone = this.zone): Time {
    return new Time({ nanoseconds: this.nanoseconds + nanoseconds, zone }, this.local);
  }

  private addDate(years: number, months: number, days: number): Time {
    const clock = wallClock(this);
    clock.setUTCFullYear(clock.getUTCFullYear() + years, clock.getUTCMonth() + months, clock.getUTCDate() + days);
    if (Number.isNaN(clock.getTime())) fail('the time is too far from now');
    return new Time(fromWallClock(clock, nanosecondOf(this), this.zone), this.local);
  }

  private snap(unit: bigint, bias: bigint): Time {
    return unit > 0n ? this.add(bias - ((this.nanoseconds - ZERO_TIME + bias) % unit)) : this;
  }

  override method(name: string): GoFunction | undefined {
    const field = (read: (clock: Date) => number) => fn([], () => BigInt(read(wallClock(this))));
    const named = (type: string, names: string[], first: number, read: (clock: Date) => number) =>
      fn([], () => new Named(type, read(wallClock(this)) + first, names[read(wallClock(this))]));
    const methods: Functions = {
      Year: field((clock) => clock.getUTCFullYear()),
      Month: named('time.Month', MONTHS, 1, (clock) => clock.getUTCMonth()),
      Weekday: named('time.Weekday', WEEKDAYS, 0, (clock) => clock.getUTCDay()),
      Day: field((clock) => clock.getUTCDate()),
      YearDay: field(dayOfYear),
      Hour: field((clock) => clock.getUTCHours()),
      Minute: field((clock) => clock.getUTCMinutes()),
      Second: field((clock) => clock.getUTCSeconds()),
      Nanosecond: fn([], () => nanosecondOf(this)),
      Unix: fn([], () => int64(BigInt(unixSeconds(this)))),
      UnixMilli: fn([], () => int64(this.nanoseconds / 1_000_000n)),
      UnixMicro: fn([], () => int64(this.nanoseconds / 1000n)),
      UnixNano: fn([], () => int64(this.nanoseconds)),
      String: fn([], () => this.text()),
      Format: fn([TEXT], (layout) => formatTime(this, layout), costOfLayout),
      IsZero: fn([], () => this.nanoseconds === ZERO_TIME),
      UTC: fn([], () => this.add(0n, UTC)),
      Local: fn([], () => this.add(0n, this.local)),
      Add: fn([DURATION], (duration) => this.add(duration)),
      AddDate: fn([INT, INT, INT], (years, months, days) => this.addDate(years, months, days)),
      Truncate: fn([DURATION], (unit) => this.snap(unit, 0n)),
      Round: fn([DURATION], (unit) => this.snap(unit, unit / 2n)),
      Sub: fn([TIME], (other) => new Duration(this.nanoseconds - other.nanoseconds)),
      Before: fn([TIME], (other) => this.nanoseconds < other.nanoseconds),
      After: fn([TIME], (other) => this.nanoseconds > other.nanoseconds),
      Equal: fn([TIME], (other) => this.nanoseconds === other.nanoseconds),
      Compare: fn([TIME], (other) => BigInt(Math.sign(Number(this.nanoseconds - other.nanoseconds)))),
    };
    const method = Object.hasOwn(methods, name) ? methods[name] : undefined;
    return method && { ...method, cost: method.cost ?? (() => STEPS_PER_DATE) };
  }
}

const TIME = objectOf('a time', Time);

/** `localName` is the value of `TZ`. */
export function dateFunctions(localName: string | undefined, warn: (message: string) => void): Functions {
  const local = findZone(localName?.replace(/^:/, '')) ?? UTC;
  const zones = new Map<string, Zone | undefined>([['Local', local]]);
  const at = (nanoseconds: bigint): Time => new Time({ nanoseconds, zone: local }, local);
  const now = (): Time => at(BigInt(Date.now()) * 1_000_000n);

  function timeOf(value: GoValue): Time {
    if (value instanceof Time) return value;
    const seconds = integerOf(value);
    if (seconds === undefined)
      warn('the date is neither a time nor a whole number of seconds, so the current time is used');
    return seconds === undefined ? now() : at(seconds * SECOND);
  }

  function format(layout: string, value: GoValue, zoneName = 'Local'): string {
    if (!zones.has(zoneName)) zones.set(zoneName, findZone(zoneName));
    const zone = zones.get(zoneName);
    if (!zone) warn('the time zone is not known, so UTC is used');
    return formatTime(timeOf(value).add(0n, zone ?? UTC), layout);
  }

  function toDate(layout: string, text: string): Time {
    const moment = parseTime(layout, text, local);
    if (!moment) warn('toDate returns the year 1, because the text does not match the layout');
    return new Time(moment ?? { nanoseconds: ZERO_TIME, zone: UTC }, local);
  }

  function modify(text: string, time: Time): Time {
    const duration = parseDuration(text);
    if (duration === undefined) warn('the time is left as it is: a duration looks like -1h30m, and has no days');
    return time.add(duration ?? 0n);
  }

  function ago(value: GoValue): string {
    const passed = now().nanoseconds - timeOf(value).nanoseconds;
    return new Duration(((passed + (passed < 0n ? -SECOND : SECOND) / 2n) / SECOND) * SECOND).text();
  }

  const dateInZone = fn([TEXT, ANY, TEXT], format, costOfLayout);
  const dateModify = fn([TEXT, TIME], modify, costOfLayout);
  return {
    now: fn([], now),
    ago: fn([ANY], ago),
    date: fn([TEXT, ANY], (layout, value) => format(layout, value), costOfLayout),
    dateInZone,
    date_in_zone: dateInZone,
    htmlDate: fn(
      [ANY],
      (value) => format(DAY_LAYOUT, value),
      () => STEPS_PER_DATE,
    ),
    htmlDateInZone: fn(
      [ANY, TEXT],
      (value, zone) => format(DAY_LAYOUT, value, zone),
      () => STEPS_PER_DATE,
    ),
    dateModify,
    date_modify: dateModify,
    toDate: fn([TEXT, TEXT], toDate, costOfLayout),
    unixEpoch: fn([TIME], (time) => String(unixSeconds(time))),
  };
}
