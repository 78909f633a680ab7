import { show } from '../../../base/basics/show';
import type { Field } from '../../../base/serde/avro/schema-tree';
import { countLines } from '../decode-text';
import { NameIndex } from '../convert/field-names';
import { FileError, type ReadOptions } from '../file-record';
import { LIMITS } from '../limits';
import { type Row, RowSplitter, TOO_WIDE, isTooWide } from './rows';

/** The delimiters to try. The first wins a tie, so the comma is last: it is the most likely to be within cells. */
const DELIMITERS = ['\t', ';', '|', ','];
const LOOKS_AT_LINES = 100;
/** The most cells that are searched for the header, so that fewer rows of a very wide table are read. */
const LOOKS_AT_CELLS = 4 * LIMITS.columns;
const SEPARATOR_LINE = /^"?sep=(.)"?[\s,;]*$/i;

/** A CSV file's delimiter and column names, and where its records begin. */
export interface Layout {
  readonly delimiter: string;
  readonly names: readonly string[];
  /** The first line that can hold a record. */
  readonly from: number;
}

interface Candidate {
  readonly delimiter: string;
  readonly header: Row | undefined;
  readonly score: number;
}

/** Finds the delimiter and the header in a file's first lines. Gives nothing if they are all blank. */
export function findLayout(
  file: string,
  lines: readonly string[],
  fields: readonly Field[] | undefined,
  options: ReadOptions,
): Layout | undefined {
  const { headerLine, columns = [], warn } = options;
  const stated = SEPARATOR_LINE.exec(lines[0] ?? '')?.[1];
  const start = headerLine || (stated === undefined ? 1 : 2);
  const known = options.delimiter ?? stated;
  const candidates = (known === undefined ? DELIMITERS : [known]).map((delimiter) => {
    const rows = firstRows(lines, delimiter, start);
    const searched = headerLine === undefined ? rows : rows.slice(0, 1);
    const named = fields && headerLine !== 0 ? byNames(delimiter, searched, fields) : undefined;
    return named ?? byShape(delimiter, rows, searched);
  });
  const best = candidates.reduce((a, b) => (b.score > a.score ? b : a));
  const { delimiter, header } =
    best.score > 0 ? best : candidates[options.format === 'tsv' ? 0 : candidates.length - 1];
  if (header === undefined) {
    if (headerLine) throw new FileError(file, headerLine, 'There is no header here. Check --header-line.');
    return undefined;
  }
  if (headerLine === 0) {
    const names = (columns.length > 0 ? columns : (fields ?? [])).map(({ name }) => name);
    if (names.length > 0) return { delimiter, names, from: start };
    throw new FileError(file, undefined, 'With no header, name each column in order: --column id --column amount.');
  }
  if (isTooWide(header)) throw new FileError(file, header.line, TOO_WIDE);
  if (headerLine === undefined) {
    if (!fields) refuseData(file, header, firstRows(lines, delimiter, start));
    const above = lines.slice(start - 1, header.line - 1).find((line) => /[^\s,;|"]/.test(line));
    if (above !== undefined)
      warn?.(
        `${file}: the header is line ${header.line}, so ${show(above)} above it is passed over. --header-line names another.`,
      );
  }
  return { delimiter, names: header.cells.map(tidyName), from: header.line + countLines(header.raw) + 1 };
}

export function tidyName(cell: string): string {
  return cell
    .replace(/\p{Cf}/gu, '')
    .replace(/\s+/g, ' ')
    .trim();
}

function firstRows(lines: readonly string[], delimiter: string, start: number): Row[] {
  const splitter = new RowSplitter('', delimiter, start);
  const rows: Row[] = [];
  try {
    for (
      let [index, cells] = [0, 0];
      index < lines.length && rows.length < LOOKS_AT_LINES && cells < LOOKS_AT_CELLS;
      index++
    ) {
      for (const row of splitter.push({ first: index + 1, lines: [lines[index]] })) {
        rows.push(row);
        cells += row.cells.length;
      }
    }
  } catch (error) {
    // With the right delimiter the error comes again, when the rows are read.
    if (!(error instanceof FileError)) throw error;
  }
  const unread = lines.findIndex((line, index) => index + 1 >= start && line.includes('"'));
  return rows.length > 0 || unread < 0 ? rows : [{ line: unread + 1, raw: lines[unread], cells: [lines[unread]] }];
}

/** Takes as header the first row that names the most fields. Its score outranks any that `byShape` gives. */
function byNames(delimiter: string, rows: readonly Row[], fields: readonly Field[]): Candidate | undefined {
  const counts = rows.map(({ cells }) => {
    const names = new NameIndex(cells);
    return fields.filter((field) => names.of(field).length > 0).length;
  });
  const most = Math.max(0, ...counts);
  return most === 0 ? undefined : { delimiter, header: rows[counts.indexOf(most)], score: most * 1000 };
}

/** Takes as header the first row that is about as wide and as full as most. That skips a title of a cell or two. */
function byShape(delimiter: string, rows: readonly Row[], searched: readonly Row[]): Candidate {
  const widthOf = ({ cells }: Row): number => cells.findLastIndex((cell) => cell !== '') + 1;
  const sound = rows.filter(({ fault }) => fault === undefined);
  const split = sound.filter(({ cells }) => cells.length > 1);
  if (split.length === 0 || (split.length * 3 < rows.length && split[0] !== rows[0]))
    return { delimiter, header: searched[0], score: 0 };
  const widths = split.map(widthOf).sort((a, b) => a - b);
  const usual = widths[widths.length >> 1];
  const isHeader = (row: Row): boolean =>
    widthOf(row) >= usual && row.cells.filter(Boolean).length * 2 >= usual && !row.raw.startsWith('# ');
  const header = searched.find(isHeader) ?? searched[0];
  const alike = sound.filter(({ cells }) => cells.length === header.cells.length).length;
  return { delimiter, header, score: header.cells.length > 1 ? alike + Math.min(usual, 99) / 100 : 0 };
}

function refuseData(file: string, { cells, line }: Row, rows: readonly Row[]): void {
  const number = cells.find((cell) => /^[-+]?\d[\d\s.,:/TZ+-]*$/.test(cell));
  if (number === undefined) return;
  const above = rows.findLast((row) => row.line < line);
  if (above !== undefined && above.cells.length > 1 && above.cells.length < cells.length && !above.cells.includes('')) {
    throw new FileError(
      file,
      line,
      `It has ${cells.length} cells, but line ${above.line}, which looks like the header, has ${above.cells.length}. ` +
        'Name every column, and put quotes around a cell that holds the delimiter, as a decimal comma may. ' +
        'If there is no header, pass --header-line 0.',
    );
  }
  throw new FileError(
    file,
    line,
    `This should be the header, but ${show(number)} looks like data. Pass --header-line with the header's line, ` +
      'or with 0 if there is none, and then name each column with --column.',
  );
}
