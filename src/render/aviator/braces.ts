const BRACED = String.raw`(?:\{\{|\+\+)([-./\w\p{L}]+)(?:\}\}|\+\+)`;
const EVERY_BRACED = new RegExp(BRACED, 'gu');
const EVERY_QUOTED = new RegExp(`['"](${BRACED})['"]`, 'gu');

/** Makes `{{name}}` and `++name++` plain text to a YAML reader. */
export const quoteBraces = (text: string): string => text.replace(EVERY_BRACED, '"$&"');

export const unquoteBraces = (text: string): string => text.replace(EVERY_QUOTED, '$1');

export const stripBraces = (text: string): string => text.replace(EVERY_BRACED, '$1');
