export const withoutUndefined = <T extends object>(record: T): T =>
  Object.fromEntries(Object.entries(record).filter(([, value]) => value !== undefined)) as T;

/** For lists written as `[condition && 'text', …]`. */
export const onlyText = (...items: readonly unknown[]): string[] =>
  items.filter((item): item is string => typeof item === 'string' && item !== '');

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);
