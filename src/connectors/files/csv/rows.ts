import type { Lines } from '../decode-text';
import { EndlessRecord, FileError } from '../file-record';
import { LIMITS, showLimit } from '../limits';

/** One row of a CSV file, with the line that it starts on and its raw text. */
export interface Row {
  readonly line: number;
  readonly raw: string;
  /** The cells, trimmed except within quotes. A row with too many is cut off one cell past the limit. */
  readonly cells: readonly string[];
  /** The error message, if the row's quotes are wrong. */
  readonly fault?: string;
}

const QUOTE_ADVICE = 'Within quotes, write one as "".';
const LINES_TO_JOIN = 1000;
const SLICE = 1 << 16;

export const TOO_WIDE =
  `It has more than ${showLimit('columns')} columns, which is the limit. ` +
  'Check that each row ends with a line break, or split the table.';

export function isTooWide({ cells }: Pick<Row, 'cells'>): boolean {
  return cells.length > LIMITS.columns;
}

/** Makes one quote of each pair. A long cell goes in slices, since each replacement takes memory until the end. */
function unescaped(cell: string): string {
  if (!cell.includes('"')) return cell;
  let text = '';
  for (let at = 0; at < cell.length; at += SLICE) {
    const parts = cell.slice(at, at + SLICE).split('""');
    text += parts.join('"');
    // The slice has cut a pair.
    if (parts.at(-1)!.endsWith('"')) at++;
  }
  return text;
}

/** A row with quotes, which may go on for many lines. */
class QuotedRow {
  /** A quoted cell is a range of the row's text, so that the text is held only once. */
  readonly cells: (string | readonly [start: number, end: number])[] = [];
  fault: string | undefined;
  /** While a cell's quote is open, the position in the row's text where that cell's content starts. */
  quotedFrom: number | undefined;
  length = -1;
  /** Lines are joined as they come, since a short string takes many times its length. */
  private joined = '';
  private lines: string[] = [];

  constructor(readonly line: number) {}

  /** Appends a line, and returns where it starts in the row's text. */
  addLine(text: string): number {
    if (this.lines.length === LINES_TO_JOIN) this.joined += `${this.lines.splice(0).join('\n')}\n`;
    this.lines.push(text);
    this.length += text.length + 1;
    return this.length - text.length;
  }

  addCell(cell: QuotedRow['cells'][number]): void {
    if (this.cells.length <= LIMITS.columns) this.cells.push(cell);
  }

  toRow(): Row {
    const raw = this.joined + this.lines.join('\n');
    const cells = this.cells.map((cell) => (typeof cell === 'string' ? cell : unescaped(raw.slice(cell[0], cell[1]))));
    return { line: this.line, raw, cells, fault: this.fault };
  }
}

/** Splits lines into CSV rows. A row with wrong quotes gets a `fault`, and the next row is read as usual. */
export class RowSplitter {
  private open: QuotedRow | undefined;

  constructor(
    private readonly file: string,
    private readonly delimiter: string,
    /** Lines before this one are passed over, whatever quotes they have. */
    private readonly from = 1,
  ) {}

  /** Returns the rows that these lines complete, without the blank ones. */
  push({ first, lines }: Lines): Row[] {
    const rows: Row[] = [];
    for (let index = Math.max(this.from - first, 0); index < lines.length; index++) {
      if (lines[index] === '' && this.open === undefined) continue;
      const row = this.read(lines[index], first + index);
      if (row !== undefined && (row.cells.some((cell) => cell !== '') || isTooWide(row))) rows.push(row);
    }
    if (this.open === undefined || this.open.length <= LIMITS.record) return rows;
    const reason = `A quote opens here and does not close within ${showLimit('record')}, the limit for a row.`;
    throw new EndlessRecord(this.file, this.open.line, `${reason} ${QUOTE_ADVICE}`);
  }

  end(): void {
    if (this.open === undefined) return;
    throw new FileError(this.file, this.open.line, `A quote opens here and never closes. ${QUOTE_ADVICE}`);
  }

  private read(text: string, line: number): Row | undefined {
    const { delimiter, open } = this;
    if (open === undefined && !text.includes('"'))
      return { line, raw: text, cells: text.split(delimiter, LIMITS.columns + 1).map((cell) => cell.trim()) };
    const row = open ?? new QuotedRow(line);
    const offset = row.addLine(text);
    this.open = undefined;
    for (let at = 0; at <= text.length;) {
      if (row.quotedFrom === undefined) {
        const end = this.cellEnd(text, at);
        const cell = text.slice(at, end).trim();
        if (!cell.startsWith('"') && !cell.startsWith('="')) {
          row.addCell(cell);
          at = end + delimiter.length;
          continue;
        }
        // ="007" is how exports keep Excel from making a number of it.
        at = text.indexOf('"', at) + 1;
        row.quotedFrom = offset + at;
      }
      let close = text.indexOf('"', at);
      while (close >= 0 && text[close + 1] === '"') close = text.indexOf('"', close + 2);
      if (close < 0) {
        this.open = row;
        return undefined;
      }
      const end = this.cellEnd(text, close + 1);
      if (text.slice(close + 1, end).trim() !== '') {
        const where = line === row.line ? '' : ` in line ${line}`;
        row.fault = `Text follows a closing quote${where}. ${QUOTE_ADVICE}`;
        // This ends the file, since skipping the row would also drop the lines that its stray quote has swallowed.
        if (where) throw new FileError(this.file, row.line, row.fault);
      }
      row.addCell([row.quotedFrom, offset + close]);
      row.quotedFrom = undefined;
      at = end + delimiter.length;
    }
    return row.toRow();
  }

  private cellEnd(text: string, from: number): number {
    const end = text.indexOf(this.delimiter, from);
    return end < 0 ? text.length : end;
  }
}
