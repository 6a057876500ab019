/** The first `limit` names, and how many more there are. */
export const listed = (names: readonly string[], limit: number): string =>
  names.slice(0, limit).join(', ') + (names.length > limit ? ` and ${names.length - limit} more` : '');
