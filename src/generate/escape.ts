/** Every place where text enters HCL, a Go template or an env file. No text enters a shell script: they read env. */

const unicodeEscape = (character: string) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;

/**
 * A quoted string that JSON, Go and Nomad's env files read alike. It is ASCII, which HCL cannot normalise,
 * and has no `{`, so no layer around it can find a template or an interpolation there.
 */
export const inertString = (text: string): string => JSON.stringify(text).replace(/[^ -z|}~]/g, unicodeEscape);

/** Indented JSON whose strings are all inert. */
export const inertJson = (value: unknown): string =>
  JSON.stringify(value, null, 2).replace(/"(?:[^"\\]|\\.)*"/g, (quoted) => inertString(JSON.parse(quoted)));

/** Text that Nomad is meant to fill in when the task runs, such as `${NOMAD_TASK_DIR}/key`. Never a user's. */
export class Interpolated {
  constructor(readonly source: string) {}
}

function hclString(text: string): string {
  const body = text
    .replace(/["\\]/g, '\\$&')
    .replace(/[\p{Cc}\u2028\u2029\uFEFF]/gu, (character) => (character === '\n' ? '\\n' : unicodeEscape(character)))
    // Doubling is HCL's escape, but is misread after another `$` or `%`.
    .replace(/[$%]+(?=\{)/g, (marks) => (marks.length === 1 ? marks + marks : marks.replace(/./g, unicodeEscape)));
  return `"${body}"`;
}

/** Any value as an HCL expression on one line. */
export function hcl(value: unknown): string {
  if (value === undefined) throw new Error('a template used a value that does not exist');
  if (value instanceof Interpolated) return `"${value.source}"`;
  if (typeof value === 'string') return hclString(value);
  if (Array.isArray(value)) return `[${value.map(hcl).join(', ')}]`;
  if (typeof value !== 'object' || value === null) return JSON.stringify(value);
  const pairs = Object.entries(value).map(([key, item]) => `${hclString(key)} = ${hcl(item)}`);
  return pairs.length > 0 ? `{ ${pairs.join(', ')} }` : '{}';
}

/** The lines of a heredoc, marks included, that HCL reads back as a template's body and a final newline. */
export function heredoc(body: string): string[] {
  const lines = body
    .replace(/\n$/, '')
    .replace(/[$%](?=\{)/g, '$&$&')
    .split('\n');
  let mark = 'EOT';
  while (lines.some((line) => line.trim() === mark)) mark += '_';
  return [`<<-${mark}`, ...lines.map((line) => line && `  ${line}`), mark];
}

/** A template body that renders as `text`. It never has `$${`, which a heredoc cannot safely contain. */
export const templateText = (text: string): string =>
  text.replace(/(?<=([$%]{2}))\{|\{(?=\{)/g, (_, marks) => (marks ? ' {{- "{" }}' : '{{ "{" }}'));

/** Nomad replaces `${name}` in an `env` block and has no escape for it; HCL normalises what is not ASCII. */
export const fitsEnvBlock = (value: string): boolean => /^[ -~]*$/.test(value) && !value.includes('${');

export const envLine = (name: string, value: string): string => `${name}=${inertString(value)}`;

/** A Go string for any text. Go reads no pair of surrogates, so such a character has the long escape. */
const goString = (text: string): string =>
  `"${Array.from(text, (character) =>
    character.length > 1
      ? `\\U${character.codePointAt(0)?.toString(16).padStart(8, '0')}`
      : inertString(character).slice(1, -1),
  ).join('')}"`;

/**
 * As `templateText`, for a user's file. HCL normalises what is not ASCII, and takes off the indent that all lines
 * share, so a line that it would change is quoted.
 */
export function exactText(text: string): string {
  const lines = text.split('\n');
  const first = lines.findIndex(Boolean);
  const survives = (line: string, index: number) =>
    /^([ -~]*[!-~])?$/.test(line) && !(index === first && line.startsWith(' '));
  return lines
    .map((line, index) => (survives(line, index) ? templateText(line) : `{{ ${goString(line)} }}`))
    .join('\n');
}
