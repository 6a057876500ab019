export interface Zone {
  /** Seconds east of UTC, at a moment in Unix seconds. */
  offset(seconds: number): number;
  abbreviation(seconds: number): string;
}

// Intl knows a zone's abbreviation only in the locales where it is at home.
const LOCALES = ['en-US', 'en-GB', 'en-AU', 'en-IN', 'en-ZA', 'en-CA', 'ja-JP'];
const LATEST_SECONDS = 8e12;

export const fixedZone = (offset: number, name: string): Zone => ({ offset: () => offset, abbreviation: () => name });

export const UTC = fixedZone(0, 'UTC');

function intlZone(timeZone: string | undefined): Zone {
  const formats = new Map<string, Intl.DateTimeFormat>();
  const nameAt = (seconds: number, locale: string, timeZoneName: 'short' | 'longOffset'): string => {
    const key = `${locale} ${timeZoneName}`;
    const format = formats.get(key) ?? new Intl.DateTimeFormat(locale, { timeZone, timeZoneName });
    formats.set(key, format);
    const moment = Math.max(-LATEST_SECONDS, Math.min(seconds, LATEST_SECONDS)) * 1000;
    return format.formatToParts(moment).find(({ type }) => type === 'timeZoneName')?.value ?? '';
  };
  return {
    offset(seconds) {
      const written = nameAt(seconds, 'en-US', 'longOffset');
      const [hours = 0, minutes = 0, rest = 0] = (written.match(/\d+/g) ?? []).map(Number);
      return (hours * 3600 + minutes * 60 + rest) * (written.includes('+') ? 1 : -1) || 0;
    },
    abbreviation(seconds) {
      for (const locale of LOCALES) {
        const name = nameAt(seconds, locale, 'short');
        if (/^[A-Z]+$/.test(name)) return name;
      }
      return nameAt(seconds, 'en-US', 'longOffset').replace(/GMT|:00$|:/g, '');
    },
  };
}

/** Without a name, the zone of this machine. Undefined for a name that is not known. */
export function findZone(name: string | undefined): Zone | undefined {
  if (name === '' || name === 'UTC') return UTC;
  try {
    const zone = intlZone(name);
    zone.offset(0);
    return zone;
  } catch {
    return undefined;
  }
}
