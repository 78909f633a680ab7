import { show } from '../../../base/basics/show';
import { type RecordNode, showType } from '../../../base/serde/avro/schema-tree';
import { type Properties, setProperty } from '../../../base/serde/values/objects';
import { type Peeked, peek } from '../byte-source';
import type { Lines } from '../decode-text';
import { EMPTY_ADVICE, noRecords } from '../no-records';
import { BadValue, FileError, type FileRecord, type ReadOptions, badRecord, inField } from '../file-record';
import { LIMITS } from '../limits';
import { absentValue, isOptional, withoutNull } from '../convert/to-schema';
import { type Column, cellReader, headerColumns, schemaColumns } from './columns';
import { type Layout, findLayout, tidyName } from './header';
import { type Row, RowSplitter, TOO_WIDE, isTooWide } from './rows';
import { spellingsOf } from './survey';

const TOTAL = /^(?:(?:grand |sub-?)?totals?|sum|summe|gesamt):?$/i;
const AMOUNT = /^-?\p{Sc} ?-?\d[\d.,]*$|^-?\d[\d.,]*\s?[%\p{Sc}]$/u;
const SAMPLE_LINES = 1000;
/** What a line takes in memory beside its characters. */
const LINE_BYTES = 32;
/** A stream that falls silent for this long is live, and its first rows must not wait for a full sample. */
const PATIENCE_MS = 1000;

/**
 * Reads a CSV or TSV file in batches, after a sample has shown its layout and its columns' types. `reopen`, which a
 * pipe lacks, reads the file again, so that every row is surveyed if the sample leaves a column undecided.
 */
export async function* readCsv(
  file: string,
  lines: AsyncGenerator<Lines>,
  reopen: (() => AsyncGenerator<Lines>) | undefined,
  options: ReadOptions,
): AsyncGenerator<FileRecord[]> {
  const schema = recordSchema(file, options);
  const { head, isWhole, all } = await sample(lines, options.headerLine ?? 0, reopen === undefined);
  try {
    const layout = findLayout(
      file,
      head.flatMap((part) => part.lines),
      schema?.fields,
      options,
    );
    if (layout === undefined) return await expectBlank(file, all, head.length, options);
    const headerLine = Math.max(layout.from - 1, 1);
    const newColumns = (said: ReadOptions): Column[] =>
      schema
        ? schemaColumns(file, headerLine, layout.names, schema, said)
        : headerColumns(file, headerLine, layout.names, said);
    let columns = await surveyed(newColumns(options), rowsOf(file, head, layout, false));
    if (reopen && !isWhole && columns.some(({ survey }) => survey.isUndecided))
      columns = await surveyed(newColumns({ ...options, warn: undefined }), rowsOf(file, reopen(), layout, true));
    const read = rowReader(file, layout, columns, options);
    let hasRows = false;
    for await (const rows of rowsOf(file, all, layout, true)) {
      hasRows ||= rows.length > 0;
      yield rows.map(read);
    }
    // Any line of text passes for a header, such as the error that a failed download left.
    const advice = `If that line is a record, pass --header-line 0. ${EMPTY_ADVICE}`;
    if (!hasRows) options.warn?.(`${file} has no rows, only the header ${show(layout.names)}. ${advice}`);
  } finally {
    lines.return(undefined).catch(() => {});
  }
}

/** Reads the first lines ahead. It takes fewer if they are long, or if a pipe falls silent. */
function sample(lines: AsyncGenerator<Lines>, headerLine: number, isPipe: boolean): Promise<Peeked<Lines>> {
  let [filled, bytes] = [0, 0];
  const isEnough = (head: Lines[]): boolean => {
    const part = head.at(-1)!;
    for (const line of part.lines) {
      if (line !== '') filled++;
      bytes += line.length + LINE_BYTES;
    }
    const hasHeader = part.first + part.lines.length > headerLine;
    return filled >= SAMPLE_LINES + headerLine || (bytes > LIMITS.record && hasHeader);
  };
  return peek(lines, isEnough, () => (isPipe && filled > 1 + headerLine ? PATIENCE_MS : undefined));
}

/** Checks that a file whose first `sampled` parts have no row is blank throughout, since a later row would be lost. */
async function expectBlank(
  file: string,
  parts: AsyncIterable<Lines>,
  sampled: number,
  { warn }: ReadOptions,
): Promise<void> {
  let count = 0;
  for await (const { first, lines } of parts) {
    const at = count++ < sampled ? -1 : lines.findIndex((line) => /[^\s,;|"]/.test(line));
    if (at < 0) continue;
    const advice = `Remove them, or pass --header-line ${first + at}.`;
    throw new FileError(file, first + at, `There are too many blank rows above this to find the header. ${advice}`);
  }
  warn?.(noRecords(file, count === 0 ? 'empty' : 'blank'));
}

function recordSchema(file: string, { schema }: ReadOptions): RecordNode | undefined {
  const node = schema && withoutNull(schema);
  if (node === undefined || node.type === 'record') return node;
  throw new FileError(
    file,
    undefined,
    `Rows make records, but the schema is ${showType(node)}. Use --format jsonl or lines.`,
  );
}

async function* rowsOf(
  file: string,
  parts: AsyncIterable<Lines> | Iterable<Lines>,
  { delimiter, from, names }: Layout,
  isAll: boolean,
): AsyncGenerator<Row[]> {
  const splitter = new RowSplitter(file, delimiter, from);
  // Files that were concatenated repeat their header.
  const width = names.findLastIndex(Boolean) + 1;
  const isHeader = ({ cells }: Row): boolean =>
    names.length > 1 &&
    cells.length >= width &&
    cells[0] === names[0] &&
    names.every((name, at) => name === tidyName(cells[at] ?? ''));
  for await (const part of parts) yield splitter.push(part).filter((row) => !isHeader(row));
  if (isAll) splitter.end();
}

async function surveyed(columns: Column[], batches: AsyncIterable<Row[]>): Promise<Column[]> {
  const inOrder = columns.filter(({ index }) => index >= 0).sort((a, b) => a.index - b.index);
  for await (const rows of batches) {
    for (const { cells, line } of rows) {
      for (const { survey, index } of inOrder) {
        if (index >= cells.length) break;
        survey.add(cells[index], line);
      }
    }
  }
  return columns;
}

function rowReader(file: string, layout: Layout, columns: Column[], options: ReadOptions): (row: Row) => FileRecord {
  const { names, delimiter } = layout;
  const spellingOf = spellingsOf(
    columns.map(({ survey }) => survey),
    delimiter,
    options,
  );
  const readers = columns.map((column) => {
    warnOfText(file, column, options);
    return cellReader(column, { ...spellingOf(column.survey), longs: options.longs });
  });
  const width = names.findLastIndex(Boolean) + 1;
  const least = columns.reduce(
    (most, { field, index }) => (field && isOptional(field) ? most : Math.max(most, index + 1)),
    0,
  );
  const unnamed = names.indexOf('');
  if (unnamed >= 0 && unnamed < width) options.warn?.(`${file}: column ${unnamed + 1} has no name, and is left out.`);

  const valueOf = ({ cells, fault }: Row): Properties => {
    if (fault !== undefined) throw new BadValue(fault);
    if (isTooWide({ cells })) throw new BadValue(TOO_WIDE);
    if (cells.length < least || (cells.length > width && cells.slice(width).some(Boolean))) {
      const advice = cells.length > width ? ` Put quotes around a cell that holds ${show(delimiter)}.` : '';
      throw new BadValue(`The header has ${width} columns, but this row has ${cells.length}: ${show(cells)}.${advice}`);
    }
    const value: Properties = {};
    for (let at = 0; at < columns.length; at++) {
      const { name, index, field } = columns[at];
      try {
        const isAbsent = index < 0 || index >= cells.length;
        setProperty(value, name, isAbsent ? absentValue(field!, options) : readers[at](cells[index]));
      } catch (error) {
        throw inField(error, name);
      }
    }
    return value;
  };
  let hasToldOfTotal = false;
  return (row) => {
    if (!hasToldOfTotal && TOTAL.test(row.cells[0]) && row.cells.includes('')) {
      options.warn?.(`${file} line ${row.line} looks like a row of totals. If it is no record, remove it.`);
      hasToldOfTotal = true;
    }
    try {
      return { line: row.line, value: valueOf(row), raw: row.raw };
    } catch (error) {
      return badRecord(file, row.line, row.raw, error);
    }
  };
}

function warnOfText(file: string, { name, isInferred, survey }: Column, { warn }: ReadOptions): void {
  const { type, numbers, grouped, firstText } = survey;
  if (!isInferred || type !== 'string' || (firstText ? numbers === 0 && !AMOUNT.test(firstText.cell) : grouped === 0))
    return;
  const reason = firstText ? `line ${firstText.line} has ${show(firstText.cell)}` : 'its digits are only grouped';
  warn?.(
    `${file}: column ${show(name)} is read as text, since ${reason}. Settle it with --column ${name}:string or :number.`,
  );
}
