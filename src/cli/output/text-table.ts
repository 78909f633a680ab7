import { printable } from '../../base/basics/logger';

export type Cell = string | number;

/** Lays out rows as an indented table of text. Columns of numbers are aligned to the right. */
export function textTable(head: readonly string[], rows: readonly (readonly Cell[])[]): string {
  const texts = [head, ...rows].map((row) =>
    row.map((cell) => (typeof cell === 'number' ? cell.toLocaleString('en') : printable(cell))),
  );
  const widths = head.map((_, column) => texts.reduce((widest, row) => Math.max(widest, row[column].length), 0));
  const pad = (text: string, column: number): string =>
    rows.some((row) => typeof row[column] === 'number') ? text.padStart(widths[column]) : text.padEnd(widths[column]);
  return texts.map((row) => `  ${row.map(pad).join('  ')}`.trimEnd()).join('\n');
}
