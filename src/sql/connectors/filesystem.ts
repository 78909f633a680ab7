import { randomUUID } from 'node:crypto';
import { appendFileSync, mkdirSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { TidemarkError, messageOf } from '../../base/basics/errors';
import { stderrLogger } from '../../base/basics/logger';
import { fileSource, readBytes } from '../../connectors/files/byte-source';
import { type Row, RowSplitter, TOO_WIDE, isTooWide } from '../../connectors/files/csv/rows';
import { decodeText, splitLines } from '../../connectors/files/decode-text';
import { FileError, looseName } from '../../connectors/files/file-record';
import { EMPTY_ADVICE } from '../../connectors/files/no-records';
import { readRecords } from '../../connectors/files/read-file';
import { type Connector, type TableDeclaration, sourceOfArrays } from './connector';
import { checkRecord, csv, csvDelimiter, csvRecord, json } from './text-formats';

/** One row of a file. A malformed row throws only from `take`, so that it counts as one bad record. */
interface Entry {
  readonly file: string;
  readonly line: number;
  readonly take: () => unknown;
}

/** The 'filesystem' connector: reads and writes CSV or JSON files on this machine. */
export function filesystem(declaration: TableDeclaration): Connector {
  const { app, name, fields, options } = declaration;
  const path = options.required('path', 'a file or a folder').replace(/^file:(\/\/)?/, '');
  if (/^\w+:\/\//.test(path)) throw options.invalid('path', 'a file or a folder on this machine');
  const kind = options.choice('format', ['csv', 'json'], true)!;
  const encoding = options.text('encoding');
  const { text, getters, packer, skipsErrors } = { csv, json }[kind](fields, `${kind}.`, declaration);
  const layout = kind === 'csv' && {
    names: fields.map((field) => field.name),
    delimiter: csvDelimiter(options, 'csv.'),
    skipsFirst: options.flag('csv.ignore-first-line'),
  };

  async function* entries(): AsyncGenerator<Entry> {
    let hasRows = false;
    try {
      for (const file of filesUnder(path)) {
        for await (const entry of layout ? csvEntries(file, layout, encoding) : jsonEntries(file, encoding)) {
          hasRows = true;
          yield entry;
        }
      }
    } catch (cause) {
      throw new TidemarkError(messageOf(cause).replace(/--encoding ([\w-]+)/, "'encoding' = '$1'"), { cause });
    }
    if (!hasRows) stderrLogger().warn(`Table ${name} is empty: ${path} has no rows. ${EMPTY_ADVICE}`);
  }
  const rowOf = ({ file, line, take }: Entry): unknown[] => {
    try {
      const record = take();
      return getters.map((get) => get(record as never));
    } catch (cause) {
      throw new TidemarkError(`${file} line ${line}: ${messageOf(cause)}`, { cause });
    }
  };
  return {
    read: () =>
      sourceOfArrays(fields, () =>
        app
          .fromIterable({ [Symbol.asyncIterator]: entries }, { name, onError: skipsErrors ? 'skip' : 'fail' })
          .map(rowOf),
      ),
    write(stream, values) {
      const pack = packer(values);
      let part: string | undefined;
      stream.forEach((row) => {
        if (part === undefined) mkdirSync(path, { recursive: true });
        appendFileSync((part ??= join(path, `part-${randomUUID()}.${kind}`)), `${text!.show(pack(row))}\n`);
      });
    },
  };
}

/**
 * Lists the files at or below `path` by name. Names that begin with . or _ are skipped, since Flink and Hadoop use them
 * for their own files.
 */
function filesUnder(path: string): string[] {
  if (statSync(path, { throwIfNoEntry: false })?.isDirectory() !== true) return [path];
  const names = readdirSync(path).filter((name) => !/^[._]/.test(name));
  return names
    .sort((a, b) => a.localeCompare(b, 'en', { numeric: true }))
    .flatMap((name) => filesUnder(join(path, name)));
}

async function* jsonEntries(file: string, encoding: string | undefined): AsyncGenerator<Entry> {
  for await (const { line, value, fault } of readRecords(fileSource(file), {
    format: /\.json$/i.test(file) ? undefined : 'jsonl',
    encoding,
    exactNumbers: true,
  })) {
    const take = (): unknown => {
      if (fault !== undefined) throw fault;
      return checkRecord(value);
    };
    yield { file, line, take };
  }
}

/** Reads a CSV file's rows. Cells match columns by position, or by name if the first row has the columns' names. */
async function* csvEntries(
  file: string,
  layout: { names: readonly string[]; delimiter: string; skipsFirst: boolean },
  encoding: string | undefined,
): AsyncGenerator<Entry> {
  const splitter = new RowSplitter(file, layout.delimiter);
  let names: readonly string[] | undefined;
  for await (const lines of splitLines(file, decodeText(file, readBytes(fileSource(file)), encoding))) {
    for (const row of splitter.push(lines)) {
      const header = names === undefined ? headerIn(row, layout.names) : undefined;
      if (header !== undefined && isTooWide(row)) throw new FileError(file, row.line, TOO_WIDE);
      const isData = names !== undefined || (header === undefined && !layout.skipsFirst);
      const known = (names ??= header ?? layout.names);
      if (isData) yield { file, line: row.line, take: () => csvRecord(known, row) };
    }
  }
  splitter.end();
}

function headerIn({ cells }: Row, columns: readonly string[]): string[] | undefined {
  const exact = new Set(columns);
  const loose = new Map(columns.toReversed().map((name) => [looseName(name), name]));
  const names = cells.map((cell) => (exact.has(cell) ? cell : (loose.get(looseName(cell)) ?? '')));
  const found = new Set(names);
  return columns.every((name) => found.has(name)) ? names : undefined;
}
