import { fixedZone, UTC, type Zone } from './time-zone.js';

/** A moment, and the zone that it is shown in. */
export interface Moment {
  readonly nanoseconds: bigint;
  readonly zone: Zone;
}

export const SECOND = 1_000_000_000n;
export const MONTHS = 'January February March April May June July August September October November December'.split(
  ' ',
);
export const WEEKDAYS = 'Sunday Monday Tuesday Wednesday Thursday Friday Saturday'.split(' ');

/** Go writes a layout as the way one reference time would look: Mon Jan 2 15:04:05 MST 2006. */
const ELEMENT =
  /(January|Jan(?![a-z])|Monday|Mon(?![a-z])|MST|2006|002|__2|_2(?!006)|0[1-6]|15|[1-5]|PM|pm|[-Z]07(?:0000|:00:00|00|:00)?|[.,](?:0+|9+)(?!\d))/;

const padded = (value: number, width: number, filler = '0'): string => String(value).padStart(width, filler);

export function unixSeconds({ nanoseconds }: Moment): number {
  return Number(nanoseconds / SECOND - (nanoseconds % SECOND < 0n ? 1n : 0n));
}

/** A Date whose UTC fields are what a clock in the moment's zone shows. */
export const wallClock = (moment: Moment): Date =>
  new Date((unixSeconds(moment) + moment.zone.offset(unixSeconds(moment))) * 1000);

export const nanosecondOf = (moment: Moment): bigint => moment.nanoseconds - BigInt(unixSeconds(moment)) * SECOND;

export function dayOfYear(clock: Date): number {
  return Math.round((clock.getTime() - new Date(clock).setUTCMonth(0, 1)) / 86_400_000) + 1;
}

export function fromWallClock(clock: Date, nanosecond: bigint, zone: Zone): Moment {
  const shown = clock.getTime() / 1000;
  return { nanoseconds: BigInt(shown - zone.offset(shown - zone.offset(shown))) * SECOND + nanosecond, zone };
}

function formatOffset(offset: number, element: string): string {
  if (offset === 0 && element[0] === 'Z') return 'Z';
  const size = Math.abs(offset);
  const parts = [size / 3600, (size / 60) % 60, size % 60].map((part) => padded(Math.floor(part), 2));
  return (offset < 0 ? '-' : '+') + element.slice(1).replace(/\d\d/g, () => parts.shift() ?? '');
}

function formatFraction(nanosecond: bigint, element: string): string {
  const digits = padded(Number(nanosecond), 9).slice(0, element.length - 1);
  const kept = element[1] === '9' ? digits.replace(/0+$/, '') : digits;
  return kept && element[0] + kept;
}

export function formatTime(moment: Moment, layout: string): string {
  const clock = wallClock(moment);
  const offset = moment.zone.offset(unixSeconds(moment));
  const [month = '', weekday = ''] = [MONTHS[clock.getUTCMonth()], WEEKDAYS[clock.getUTCDay()]];
  const hour = clock.getUTCHours();
  const numbers = [
    clock.getUTCMonth() + 1,
    clock.getUTCDate(),
    hour % 12 || 12,
    clock.getUTCMinutes(),
    clock.getUTCSeconds(),
  ];
  const texts = new Map([
    ['January', month],
    ['Jan', month.slice(0, 3)],
    ['Monday', weekday],
    ['Mon', weekday.slice(0, 3)],
    ['2006', padded(clock.getUTCFullYear(), 4)],
    ['06', padded(clock.getUTCFullYear() % 100, 2)],
    ['002', padded(dayOfYear(clock), 3)],
    ['__2', padded(dayOfYear(clock), 3, ' ')],
    ['_2', padded(clock.getUTCDate(), 2, ' ')],
    ['15', padded(hour, 2)],
    ['PM', hour < 12 ? 'AM' : 'PM'],
    ['pm', hour < 12 ? 'am' : 'pm'],
  ]);
  const write = (element: string): string => {
    if (element === 'MST') return moment.zone.abbreviation(unixSeconds(moment)) || formatOffset(offset, '-0700');
    if (/^[-Z]/.test(element)) return formatOffset(offset, element);
    if (/^[.,]/.test(element)) return formatFraction(nanosecondOf(moment), element);
    return texts.get(element) ?? padded(numbers[Number(element) - 1] ?? 0, element.length);
  };
  return layout
    .split(ELEMENT)
    .map((part, at) => (at % 2 ? write(part) : part))
    .join('');
}

const namesPattern = (names: readonly string[], length?: number): RegExp =>
  new RegExp(names.map((name) => name.slice(0, length)).join('|'), 'iy');

/** The field that each element of a layout sets, and the text that it reads. */
const READERS = new Map<string, readonly [field: string, pattern: RegExp]>([
  ['January', ['monthName', namesPattern(MONTHS)]],
  ['Jan', ['monthName', namesPattern(MONTHS, 3)]],
  ['Monday', ['weekday', namesPattern(WEEKDAYS)]],
  ['Mon', ['weekday', namesPattern(WEEKDAYS, 3)]],
  ['MST', ['zone', /GMT[-+]\d\d?|[A-Z]{3,4}T|[A-Z]{3}(?![A-Z])|[-+][01]\d(?!\d)/y]],
  ['2006', ['year', /\d{4}/y]],
  ['06', ['shortYear', /\d\d/y]],
  ['002', ['yearDay', /\d{3}/y]],
  ['__2', ['yearDay', / {0,2}\d{1,3}/y]],
  ['_2', ['day', / ?\d\d?/y]],
  ['15', ['hour', /\d\d?/y]],
  ['PM', ['half', /[AP]M/y]],
  ['pm', ['half', /[ap]m/y]],
  ...['month', 'day', 'clockHour', 'minute', 'second'].flatMap((field, at) => [
    [`${at + 1}`, [field, /\d\d?/y]] as const,
    [`0${at + 1}`, [field, /\d\d/y]] as const,
  ]),
]);

function readerFor(element: string): readonly [field: string, pattern: RegExp] {
  const known = READERS.get(element);
  if (known) return known;
  if (/^[.,]/.test(element)) {
    return ['fraction', element[1] === '9' ? /(?:[.,]\d+)?/y : new RegExp(`[.,]\\d{${element.length - 1}}`, 'y')];
  }
  return ['offset', new RegExp(`${element[0] === 'Z' ? 'Z|' : ''}[-+]${element.slice(1).replace(/\d/g, '\\d')}`, 'y')];
}

function readFields(layout: string, text: string): Map<string, string> | undefined {
  const fields = new Map<string, string>();
  const parts = layout.split(ELEMENT);
  let at = 0;
  const read = (field: string, pattern: RegExp): boolean => {
    pattern.lastIndex = at;
    const [found] = pattern.exec(text) ?? [];
    if (found === undefined) return false;
    fields.set(field, found);
    at += found.length;
    return true;
  };
  for (const [index, part] of parts.entries()) {
    const [field, pattern] =
      index % 2 ? readerFor(part) : ['', new RegExp(part.replace(/[^\w ]/g, '\\$&').replace(/ +/g, '(?: +|$)'), 'y')];
    if (!read(field, pattern)) return undefined;
    // Seconds may have a fraction that the layout does not mention.
    if (field === 'second' && !/^[.,]/.test(parts[index + 2] ?? '')) read('fraction', /[.,]\d+/y);
  }
  return at === text.length ? fields : undefined;
}

function readClock(fields: ReadonlyMap<string, string>): Date | undefined {
  const number = (field: string): number | undefined => (fields.has(field) ? Number(fields.get(field)) : undefined);
  const shortYear = number('shortYear');
  const year = number('year') ?? (shortYear === undefined ? 0 : shortYear + (shortYear >= 69 ? 1900 : 2000));
  const monthName = fields.get('monthName')?.toLowerCase();
  const month = monthName ? MONTHS.findIndex((name) => name.toLowerCase().startsWith(monthName)) + 1 : number('month');
  const [day, yearDay, minute = 0, second = 0] = ['day', 'yearDay', 'minute', 'second'].map(number);
  const half = fields.get('half')?.toUpperCase();
  let hour = number('hour') ?? number('clockHour') ?? 0;
  if (hour > (fields.has('clockHour') ? 12 : 23) || minute > 59 || second > 59) return undefined;
  if (half && hour <= 12) hour = (hour % 12) + (half === 'PM' ? 12 : 0);
  const clock = new Date(Date.UTC(1970, 0, 1, hour, minute, second));
  clock.setUTCFullYear(year, yearDay === undefined ? (month ?? 1) - 1 : 0, yearDay ?? day ?? 1);
  const exists = clock.getUTCFullYear() === year && clock.getUTCDate() === (day ?? clock.getUTCDate());
  return exists && clock.getUTCMonth() + 1 === (month ?? clock.getUTCMonth() + 1) ? clock : undefined;
}

/** Undefined if the text does not fit the layout. Without a zone of its own, it is a time in `local`. */
export function parseTime(layout: string, text: string, local: Zone): Moment | undefined {
  const fields = readFields(layout, text);
  const clock = fields && readClock(fields);
  if (!clock) return undefined;
  const nanosecond = BigInt((fields.get('fraction') ?? '').slice(1, 10).padEnd(9, '0'));
  const [offsetText, name = ''] = [fields.get('offset'), fields.get('zone')];
  if (offsetText === 'Z' || name === 'UTC') return fromWallClock(clock, nanosecond, UTC);
  const asLocal = fromWallClock(clock, nanosecond, local);
  const [hours = 0, minutes = 0, seconds = 0] = (offsetText?.match(/\d\d/g) ?? []).map(Number);
  const offset = (hours * 3600 + minutes * 60 + seconds) * (offsetText?.[0] === '-' ? -1 : 1);
  const fitsLocal =
    (!offsetText || offset === local.offset(unixSeconds(asLocal))) &&
    (!name || name === local.abbreviation(unixSeconds(asLocal)));
  return fitsLocal ? asLocal : fromWallClock(clock, nanosecond, fixedZone(offset, name));
}
