const MINUTE = 60;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;

/** Each unit with its length in seconds, longest first. Ages stay in days, as the limits on keys and backups are. */
const UNITS = [
  ['day', DAY],
  ['hour', HOUR],
  ['minute', MINUTE],
] as const;

/**
 * A time as people read it, such as "2 minutes ago" or "in 3 days", rounded down. Numbers are milliseconds.
 * Text that is not a time is returned unchanged.
 */
export function timeAgo(time: Date | string | number, now = Date.now()): string {
  const seconds = (new Date(time).getTime() - now) / 1000;
  if (Number.isNaN(seconds)) return String(time);
  if (Math.abs(seconds) < 1) return 'just now';
  const [unit, length] = UNITS.find(([, length]) => Math.abs(seconds) >= length) ?? ['second', 1];
  return new Intl.RelativeTimeFormat('en').format(Math.trunc(seconds / length), unit);
}
