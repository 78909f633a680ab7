import { setImmediate } from 'node:timers/promises';
import { TidemarkError } from '../../base/basics/errors';
import { show } from '../../base/basics/show';
import { AVRO_MAGIC, readAvro } from './avro/avro-container';
import { type ByteSource, peek, readBytes } from './byte-source';
import { readCsv } from './csv/read-csv';
import { type Lines, decodeText, splitLines } from './decode-text';
import { parseJson } from './json/exact-json';
import { type FileFormat, type FileRecord, type ReadOptions, badRecord } from './file-record';
import { withinJsonLimits } from './json/json-limits';
import { type LineText, splitJson } from './json/json-texts';
import { noRecords } from './no-records';
import type { Conversion } from './convert/to-scalar';
import { isObject, toSchema, withoutNull } from './convert/to-schema';

const EXTENSIONS = new Map<string, FileFormat>([
  ['jsonl', 'jsonl'],
  ['ndjson', 'jsonl'],
  ['json', 'json'],
  ['csv', 'csv'],
  ['tsv', 'tsv'],
  ['tab', 'tsv'],
  ['avro', 'avro'],
]);
const ENOUGH_TO_TELL = 1 << 16;
const MOST_WARNINGS = 20;
const LONGEST_TURN_MS = 50;

export interface OpenFile {
  readonly format: FileFormat;
  /** The records, in the file's order. A batch is what one read gave, so a live stream's records are not held back. */
  readonly batches: AsyncGenerator<FileRecord[]>;
}

export function formatByName(name: string): FileFormat | undefined {
  return EXTENSIONS.get(/\.(\w+)(?:\.gz)?$/.exec(name.toLowerCase().replace(/\.gz$/, ''))?.[1] ?? '');
}

/** Finds the format, and streams the records. Memory does not grow with the file. */
export async function openFile(source: ByteSource, options: ReadOptions = {}): Promise<OpenFile> {
  const { format, batches } = await openReader(source, options);
  return { format, batches: inTurns(batches, options.signal) };
}

/**
 * Passes batches on, and yields to the event loop now and then. A reader with many batches in memory never waits for
 * I/O, so the process would otherwise not notice a signal.
 */
async function* inTurns<T>(batches: AsyncGenerator<T>, signal: AbortSignal | undefined): AsyncGenerator<T> {
  let since = performance.now();
  for await (const batch of batches) {
    yield batch;
    if (performance.now() - since > LONGEST_TURN_MS) since = await setImmediate().then(() => performance.now());
    if (signal?.aborted) throw new TidemarkError('Reading was stopped.', { cause: signal.reason });
  }
}

async function openReader(source: ByteSource, options: ReadOptions): Promise<OpenFile> {
  const { name } = source;
  const { encoding, signal } = options;
  const bytes = await peek(readBytes(source, signal), () => true);
  const isAvro = bytes.head[0]?.subarray(0, AVRO_MAGIC.length).equals(AVRO_MAGIC);
  if (isAvro || (options.format ?? formatByName(name)) === 'avro')
    return { format: 'avro', batches: readAvro(name, bytes.all, options) };

  const text = await peek(decodeText(name, bytes.all, encoding), (head) => showsFormat(head.join('')));
  const start = text.head.join('');
  const format = options.format ?? formatOf(formatByName(name), start.trimStart(), options);
  const ifNone = noRecords(name, start === '' ? 'empty' : start.includes('[') ? 'array' : 'blank');
  if (format === 'json') return { format, batches: records(name, splitJson(name, text.all), format, ifNone, options) };
  const lines = splitLines(name, text.all);
  if (format !== 'csv' && format !== 'tsv')
    return { format, batches: records(name, filled(lines), format, ifNone, options) };
  const reopen = (): AsyncGenerator<Lines> => splitLines(name, decodeText(name, readBytes(source, signal), encoding));
  return { format, batches: readCsv(name, lines, source.isRepeatable ? reopen : undefined, { ...options, format }) };
}

/** `openFile`, a record at a time. */
export async function* readRecords(source: ByteSource, options?: ReadOptions): AsyncGenerator<FileRecord> {
  for await (const batch of (await openFile(source, options)).batches) yield* batch;
}

function showsFormat(start: string): boolean {
  return start.length >= ENOUGH_TO_TELL || start.trimStart().includes('\n');
}

/**
 * Chooses the format from the file's extension and its first text. Either JSON extension is used for either kind of
 * JSON, so the content decides between them.
 */
function formatOf(named: FileFormat | undefined, start: string, { schema }: ReadOptions): FileFormat {
  const [first = '', second = ''] = start
    .split('\n')
    .map((line) => line.trim())
    .filter(Boolean);
  if (named === 'csv' || named === 'tsv') return first[0] === '{' && isJson(first) ? 'jsonl' : named;
  const type = schema && withoutNull(schema).type;
  if (start[0] === '[') {
    const isRowOfItsOwn = first.endsWith(']') && (second !== '' || (named === 'jsonl' && !/^\[\s*[{\]]/.test(first)));
    return isRowOfItsOwn || (type === 'array' && named !== 'json' && first.endsWith(']')) ? 'jsonl' : 'json';
  }
  if (start[0] === '{' || start[0] === '\x1e') {
    // A first line that is merely broken is followed by a whole record.
    return isJson(first) ||
      (second[0] === '{' && isJson(second)) ||
      (named === 'jsonl' && first !== '{' && !second && !first.endsWith('}'))
      ? 'jsonl'
      : 'json';
  }
  if (named !== undefined) return 'jsonl';
  if (type === 'record') return first === 'null' ? 'jsonl' : 'csv';
  // A title in quotes is JSON too.
  const isTitle = first[0] === '"' && second !== '' && !isJson(second) && start.includes(`${second}\n`);
  if (type === undefined) return isJson(first) && !isTitle ? 'jsonl' : 'csv';
  return isJson(first) ? 'jsonl' : 'lines';
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

async function* filled(parts: AsyncIterable<Lines>): AsyncGenerator<LineText[]> {
  for await (const { first, lines } of parts)
    yield lines.map((text, index) => ({ line: first + index, text })).filter(({ text }) => text.trim() !== '');
}

async function* records(
  file: string,
  batches: AsyncIterable<LineText[]>,
  format: FileFormat,
  ifNone: string,
  options: ReadOptions,
): AsyncGenerator<FileRecord[]> {
  const { schema, exactNumbers } = options;
  let current = 0;
  const warned = new Set<string>();
  const warnOnce = (kind: string, message: string): void => {
    if (warned.has(kind) || (warned.size >= MOST_WARNINGS && kind.startsWith('field '))) return;
    options.warn?.(`${file} line ${current}: ${message}`);
    warned.add(kind);
  };
  const how: Conversion = {
    ...options,
    onUnknown: (name) => warnOnce(`field ${name}`, `The schema has no field ${show(name)}. Such fields are left out.`),
  };
  const asText = (digits: string): unknown => {
    if (!/^-?\d+$/.test(digits)) return Number(digits);
    warnOnce('long', `${digits} is too large for a number. It and its like are read as text.`);
    return digits;
  };
  const long = schema || exactNumbers ? undefined : asText;
  const read = ({ line, text }: LineText): FileRecord => {
    current = line;
    try {
      const value = format === 'lines' ? text : parseJson(withinJsonLimits(text.trim()), long);
      return { line, value: schema && value !== null ? toSchema(schema, value, how) : value, raw: text };
    } catch (error) {
      return badRecord(file, line, text, error);
    }
  };
  let count = 0;
  let wrapped: string | undefined;
  for await (const texts of batches) {
    const batch = texts.map(read);
    if (count === 0 && batch.length === 1 && !schema) wrapped = listIn(batch[0].value);
    count += batch.length;
    yield batch;
  }
  if (count === 0) options.warn?.(ifNone);
  if (count > 1 || wrapped === undefined) return;
  const fix = `If its items are the records, unwrap them: jq -c '.${JSON.stringify(wrapped)}[]'.`;
  warnOnce('wrapped', `The whole file is read as one record, with a list in ${show(wrapped)}. ${fix}`);
}

/** The property that holds a list of objects, as in an API's answer. */
function listIn(value: unknown): string | undefined {
  if (!isObject(value)) return undefined;
  return Object.entries(value).find(([, part]) => Array.isArray(part) && part.length > 1 && part.every(isObject))?.[0];
}
