import { heredoc } from './escape.js';

const ATTRIBUTE = /^([\w-]+) *= (.*)$/;
const HEREDOC = /^([\w-]+) *= <<(".*")$/;

/** Stands for a heredoc on one line, so that no template's indentation can get into its text. */
export const heredocPlaceholder = (text: string): string => `<<${JSON.stringify(text)}`;

function alignAttributes(lines: readonly string[]): string[] {
  const names = lines.map((line) => (line.endsWith('{') ? undefined : ATTRIBUTE.exec(line)?.[1]));
  return lines.map((line, index) => {
    const name = names[index];
    if (!name) return line;
    let first = index;
    while (names[first - 1]) first--;
    let width = 0;
    for (let next = first; names[next]; next++) width = Math.max(width, names[next]?.length ?? 0);
    return line.replace(/^[\w-]+ *=/, `${name.padEnd(width)} =`);
  });
}

/** Lays out rendered HCL as `nomad fmt` does, whichever optional parts it has. Values must be on one line. */
export function formatHcl(source: string): string {
  const lines = source
    .split('\n')
    .map((line) => line.trim())
    .join('\n')
    .replace(/\n{3,}/g, '\n\n')
    .replace(/\{\n\n/g, '{\n')
    .replace(/\n\n\}/g, '\n}')
    .replace(/\{\n\}/g, '{}')
    .trim()
    .split('\n');
  let depth = 0;
  const laidOut = alignAttributes(lines).flatMap((line) => {
    if (line === '}') depth--;
    const indent = '  '.repeat(depth);
    if (line.endsWith('{') && !line.startsWith('#')) depth++;
    const text = HEREDOC.exec(line)?.[2];
    const [opening = '', ...rest] = text ? heredoc(JSON.parse(text)) : [];
    const expanded = text ? [line.slice(0, -text.length - 2) + opening, ...rest] : [line];
    return expanded.map((part) => part && indent + part);
  });
  return `${laidOut.join('\n')}\n`;
}
