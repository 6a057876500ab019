import type { PipelineChange } from './diff.js';

const SIGNS = { added: '+', removed: '-', changed: '~' };
const COLORS: Readonly<Record<string, string>> = { '+': '32', '-': '31', '~': '33', '@': '2' };

const oneLine = (text: string): string => text.replace(/\p{Cc}/gu, ' ');

function title({ kind, name, oldName, action }: PipelineChange, show: (name: string) => string): string {
  const what = name === undefined ? kind : `${kind} ${show(oneLine(name))}`;
  return `${what}: ${oldName === undefined ? action : `renamed from ${show(oneLine(oldName))}`}`;
}

export function formatChanges(changes: readonly PipelineChange[], { color = false } = {}): string {
  const paint = (line: string) => {
    const code = color && COLORS[line[0] ?? ''];
    return code ? `\x1b[${code}m${line}\x1b[0m` : line;
  };
  return changes
    .map((change) => {
      const heading = paint(`${SIGNS[change.action]} ${title(change, (name) => name)}`);
      return `${heading}\n${change.lines.map((line) => `    ${paint(line)}\n`).join('')}`;
    })
    .join('');
}

export const asCode = (name: string): string =>
  `<code>${name.replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`)}</code>`;

/** A code block that nothing in `body` can close. */
export function fenced(body: string, language: string): string {
  const fence = '`'.repeat((body.match(/`+/g) ?? []).reduce((longest, run) => Math.max(longest, run.length), 2) + 1);
  return `${fence}${language}\n${body}\n${fence}`;
}

/** One folded block for each change. Past `maxLength` characters, changes are only named, and then only counted. */
export function formatChangesMarkdown(changes: readonly PipelineChange[], { maxLength = 60_000 } = {}): string {
  const omitted = (count: number) => `And ${count} more.\n`;
  const names = changes.map((change) => `<p>${title(change, asCode)}</p>\n\n`);
  let spare = maxLength - names.reduce((sum, name) => sum + name.length, 0);
  let markdown = '';
  for (const [index, change] of changes.entries()) {
    const name = names[index] ?? '';
    const body = fenced(change.lines.join('\n'), 'diff');
    const folded = `<details><summary>${title(change, asCode)}</summary>\n\n${body}\n\n</details>\n\n`;
    const block = change.lines.length > 0 ? folded : name;
    if (block.length - name.length <= spare) {
      spare -= block.length - name.length;
      markdown += block;
    } else if (spare >= 0 || markdown.length + name.length + omitted(changes.length).length <= maxLength)
      markdown += name;
    else return markdown + omitted(changes.length - index);
  }
  return markdown;
}
