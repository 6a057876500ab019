import { paint, type Style } from './colour.js';

type Value = string | number | null | undefined;

export type Cell = Value | { readonly value: Value; readonly style: Style | undefined };

type Rows = readonly (readonly Cell[])[];

/** Removes control characters, so that text from a server cannot control the terminal. */
export const printable = (text: string): string => text.replace(/\p{Cc}+/gu, ' ');

function shown(cell: Cell) {
  const { value, style } = typeof cell === 'object' && cell ? cell : { value: cell, style: undefined };
  return { text: printable(String(value ?? '-')), style };
}

/** Rows as aligned lines. A cell without a value shows as `-`. */
export function columns(rows: Rows, indent = '', color = false): string[] {
  const cells = rows.map((row) => row.map(shown));
  const widths: number[] = [];
  for (const row of cells)
    for (const [index, { text }] of row.entries()) widths[index] = Math.max(widths[index] ?? 0, text.length);
  return cells.map(
    (row) =>
      indent +
      row
        .map(({ text, style }, index) => paint(color, style, text) + ' '.repeat((widths[index] ?? 0) - text.length))
        .join('  ')
        .trimEnd(),
  );
}

/** Columns under a heading. */
export const table = (heading: readonly string[], rows: Rows, color: boolean): string[] =>
  columns([heading.map((value) => ({ value, style: 'bold' })), ...rows], '', color);

/** Blocks of lines with a blank line between them. Empty blocks are left out. */
export const paragraphs = (...blocks: readonly (readonly string[])[]): string =>
  blocks.flatMap((lines) => (lines.length > 0 ? lines.join('\n') : [])).join('\n\n');
