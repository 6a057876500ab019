import { readdirSync, readFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { marked } from 'marked';

export const ROOT = fileURLToPath(new URL('../../', import.meta.url));

export const read = (path) => readFileSync(join(ROOT, path), 'utf8');

/** Every file below a folder, by its path from the repository's root. */
export const filesIn = (folder) =>
  readdirSync(join(ROOT, folder), { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => relative(ROOT, join(entry.parentPath, entry.name)))
    .sort();

export const PAGES = ['README.md', 'CONTRIBUTING.md', ...filesIn('docs').filter((path) => path.endsWith('.md'))];

/** The Markdown elements of these types, at any depth. */
export function tokensIn(markdown, ...types) {
  const found = [];
  marked.walkTokens(marked.lexer(markdown), (token) => {
    if (types.includes(token.type)) found.push(token);
  });
  return found;
}

/** The inline code in a table's cell. */
export const codeIn = (cell) => tokensIn(cell.text, 'codespan').map(({ text }) => text);

/** The rows of every table whose first column has this heading. */
export const rowsUnder = (markdown, heading) =>
  tokensIn(markdown, 'table').flatMap(({ header, rows }) => (header[0].text === heading ? rows : []));
