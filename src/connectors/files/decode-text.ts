import { TextDecoder } from 'node:util';
import { encodingExists, getDecoder } from 'iconv-lite';
import { show } from '../../base/basics/show';
import { EndlessRecord, FileError } from './file-record';
import { LIMITS, showLimit } from './limits';

const MARKS = { fffe0000: 'utf-32le', '0000feff': 'utf-32be', efbbbf: 'utf-8', fffe: 'utf-16le', feff: 'utf-16be' };
const OTHER_FILES = {
  '504b0304': 'a zip archive or an Excel workbook. Unpack it, or save the sheet as CSV',
  d0cf11e0: 'an Excel workbook. Save the sheet as CSV',
  '50415231': 'a Parquet file. Convert it to Avro, CSV or JSON Lines',
  '28b52ffd': 'compressed with zstd. Unpack it, or pipe it in through zstdcat',
};

/** Finds a file's encoding: from its byte-order mark, or else from `named`, or else from where its zero bytes are. */
function encodingOf(start: Buffer, named: string | undefined): string {
  const hex = start.toString('hex', 0, 4);
  const marked = Object.entries(MARKS).find(([mark]) => hex.startsWith(mark))?.[1];
  if (marked !== undefined) return marked;
  if (named !== undefined && !/^utf-?(16|32)$/i.test(named)) return named.toLowerCase().replace(/^utf(?=\d)/, 'utf-');
  if (/^(?!00)..0{6}$/.test(hex)) return 'utf-32le';
  if (/^0{6}(?!00)..$/.test(hex)) return 'utf-32be';
  // Even text in another script has ASCII's delimiters and line ends, each with a zero on the same side.
  const zeros = [0, 0];
  const length = Math.min(start.length, 4096);
  for (let at = 0; at < length; at++) if (start[at] === 0) zeros[at & 1]++;
  if (Math.max(...zeros) * 32 < length) return 'utf-8';
  return zeros[1] > zeros[0] * 4 ? 'utf-16le' : zeros[0] > zeros[1] * 4 ? 'utf-16be' : 'utf-8';
}

/**
 * Makes a decoder, which is called with no chunk at the end. Invalid bytes become a zero character, which no valid text
 * has.
 */
function decoderFor(file: string, encoding: string): (chunk?: Buffer) => string {
  if (/^utf-(8|16le|16be)$/.test(encoding)) {
    const [lenient, strict] = [false, true].map((fatal) => new TextDecoder(encoding, { fatal }));
    return (chunk) => {
      const options = { stream: chunk !== undefined };
      const text = lenient.decode(chunk, options);
      try {
        strict.decode(chunk, options);
        return text;
      } catch {
        return text.replaceAll('\ufffd', '\0');
      }
    };
  }
  if (!encodingExists(encoding))
    throw new FileError(file, undefined, `There is no encoding ${show(encoding)}. Name one such as windows-1252.`);
  const decoder = getDecoder(encoding);
  return (chunk) => (chunk ? decoder.write(chunk) : (decoder.end() ?? '')).replaceAll('\ufffd', '\0');
}

/** Decodes bytes to pieces of text, with no byte-order mark, and with \n for every kind of line end. */
export async function* decodeText(file: string, chunks: AsyncIterable<Buffer>, named?: string): AsyncGenerator<string> {
  let decode: ReturnType<typeof decoderFor> | undefined;
  let encoding = '';
  let line = 1;
  let afterReturn = false;
  const tidy = (decoded: string): string => {
    if (decoded === '') return '';
    let text = afterReturn && decoded[0] === '\n' ? decoded.slice(1) : decoded;
    afterReturn = decoded.endsWith('\r');
    if (text.includes('\r')) text = text.replace(/\r\n?/g, '\n');
    const bad = text.indexOf('\0');
    line += countLines(text, bad < 0 ? text.length : bad);
    if (bad >= 0) throw notText(file, line, encoding, text.slice(text.lastIndexOf('\n', bad) + 1).split('\n', 1)[0]);
    return text;
  };
  for await (const chunk of chunks) {
    if (decode === undefined) {
      const other = (OTHER_FILES as Record<string, string>)[chunk.toString('hex', 0, 4)];
      if (other) throw new FileError(file, undefined, `It is ${other}.`);
      decode = decoderFor(file, (encoding = encodingOf(chunk, named)));
    }
    yield tidy(decode(chunk));
  }
  if (decode) yield tidy(decode());
}

function notText(file: string, line: number, encoding: string, text: string): FileError {
  return new FileError(
    file,
    line,
    `${show(text.replaceAll('\0', '\ufffd'))} is not ${encoding.toUpperCase()} text. Name the file's encoding, ` +
      'such as --encoding windows-1252 for Western Europe and the Americas, or save it as UTF-8 with no zero bytes.',
  );
}

export function countLines(text: string, end = text.length): number {
  let count = 0;
  for (let at = text.indexOf('\n'); at >= 0 && at < end; at = text.indexOf('\n', at + 1)) count++;
  return count;
}

/** A run of consecutive lines of a file. */
export interface Lines {
  /** The number of the first line, counted from 1. */
  readonly first: number;
  readonly lines: readonly string[];
}

export async function* splitLines(file: string, pieces: AsyncIterable<string>): AsyncGenerator<Lines> {
  let first = 1;
  let rest = '';
  for await (const piece of pieces) {
    const lines = piece.split('\n');
    lines[0] = rest + lines[0];
    rest = lines.pop()!;
    if (rest.length > LIMITS.record) {
      const advice = 'End each record with a line break, or for one JSON array, pass --format json.';
      throw new EndlessRecord(
        file,
        first + lines.length,
        `It is over ${showLimit('record')} long, the limit for a line. ${advice}`,
      );
    }
    // Files that were concatenated keep their byte-order marks.
    if (lines.length > 0) yield { first, lines: lines.map((line) => (line[0] === '\ufeff' ? line.slice(1) : line)) };
    first += lines.length;
  }
  // DOS tools end a file with Ctrl-Z.
  if (rest.endsWith('\x1a')) rest = rest.slice(0, -1);
  if (rest !== '') yield { first, lines: [rest] };
}
