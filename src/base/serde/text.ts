import { isUtf8 } from 'node:buffer';
import type { ByteWriter } from '../basics/byte-writer';
import { CorruptDataError } from '../basics/errors';
import { generateFunction } from './generate-function';

/** Up to this many bytes, building a string in JavaScript beats a call into the runtime. */
const SHORT = 32;

type AsciiReader = (buffer: Buffer, start: number) => string | undefined;

/**
 * Generates a reader for ASCII text of exactly `length` bytes, which gives `undefined` for other bytes. One call of
 * `fromCharCode` with a fixed number of arguments is the fastest way to get a flat string.
 */
function asciiReader(length: number): AsciiReader {
  if (length === 0) return () => '';
  const codes = Array.from({ length }, (_, index) => `c${index}`);
  const body = `const ${codes.map((code, index) => `${code} = buffer[start + ${index}]`).join(', ')};
    return (${codes.join(' | ')}) < 128 ? fromCharCode(${codes.join(', ')}) : undefined;`;
  return generateFunction(`return (buffer, start) => { ${body} }`, { fromCharCode: String.fromCharCode });
}

const ASCII_READERS = Array.from({ length: SHORT + 1 }, (_, length) => asciiReader(length));

/** Decodes a range as UTF-8, and throws if it is not valid. */
export function readUtf8(buffer: Buffer, start: number, end: number): string {
  const ascii = end - start <= SHORT ? ASCII_READERS[end - start](buffer, start) : undefined;
  return ascii ?? readAnyUtf8(buffer, start, end);
}

function readAnyUtf8(buffer: Buffer, start: number, end: number): string {
  const text = buffer.toString('utf8', start, end);
  if (text.includes('\ufffd') && !isUtf8(buffer.subarray(start, end))) {
    throw new CorruptDataError(`the bytes are not valid UTF-8 (${showBytes(buffer, start, end)})`);
  }
  return text;
}

/**
 * Writes a one-byte prefix and then `text`, if the text is all ASCII. Otherwise it writes nothing and returns false.
 */
export function tryWriteAscii(prefix: number, text: string, out: ByteWriter): boolean {
  const count = text.length;
  out.reserve(count + 1);
  const { buffer } = out;
  const start = out.length + 1;
  let seen = 0;
  for (let index = 0; index < count; index++) {
    const code = text.charCodeAt(index);
    seen |= code;
    buffer[start + index] = code;
  }
  if (seen > 127) return false;
  buffer[start - 1] = prefix;
  out.length = start + count;
  return true;
}

/** Whether UTF-8 can hold `text`: it cannot hold half of a surrogate pair. */
export function isWellFormed(text: string): boolean {
  return (text as string & { isWellFormed(): boolean }).isWellFormed();
}

export const LONE_SURROGATE_ADVICE =
  'It holds half of a surrogate pair, as when slice() cuts an emoji, and UTF-8 cannot. toWellFormed() repairs it';

/** The first bytes in hexadecimal, for an error message. */
export function showBytes(buffer: Buffer, start: number, end: number): string {
  const shownEnd = Math.min(end, start + 16);
  return buffer.toString('hex', start, shownEnd).replace(/..(?!$)/g, '$& ') + (shownEnd < end ? ' …' : '');
}
