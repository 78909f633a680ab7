// A packed value is one byte, the format version times two plus a flag, and then MessagePack. With the flag, the
// MessagePack is a tagged tree, which holds what msgpackr alone would lose or change.
import { Packr, RESET_BUFFER_MODE, REUSE_BUFFER_MODE } from 'msgpackr';
import type { ByteWriter } from '../../basics/byte-writer';
import { checkFormatVersion, CorruptDataError, messageOf } from '../../basics/errors';
import type { ByteFormat } from '../serde';
import { fromTagged, needsNoTags, toTagged } from './tagged-values';

const VERSION = 1;
const TAGGED = 1;

const packr = new Packr({ useRecords: false, mapsAsObjects: true, variableMapSize: true, copyBuffers: true });

/** In this mode msgpackr returns its own buffer, with the range that it wrote, and allocates nothing. */
const IN_PLACE = REUSE_BUFFER_MODE | RESET_BUFFER_MODE;

/**
 * Small values are copied here to be read. msgpackr reads short strings much faster near the start of a buffer, and
 * makes a `DataView` for each new buffer.
 */
const smallValue = Buffer.alloc(128);

/** Writes a value in the packed format. If the value cannot be stored, it throws and writes nothing. */
export function writeValue(value: unknown, out: ByteWriter): void {
  const untagged = needsNoTags(value);
  const packed = packr.pack(untagged ? value : toTagged(value), IN_PLACE) as Buffer & { start: number; end: number };
  out.byte(VERSION * 2 + (untagged ? 0 : TAGGED));
  out.bytes(packed, packed.start, packed.end);
}

/** Reads what `writeValue` wrote. The result shares no memory with `buffer`. */
export function readValue(buffer: Buffer, start: number, end: number): unknown {
  const length = end - start - 1;
  if (length < 1) throw new CorruptDataError('A stored value is damaged: it ends too early.');
  checkFormatVersion('A stored value', buffer[start] >> 1, VERSION);
  try {
    let tree: unknown;
    if (length > smallValue.length) {
      tree = packr.unpack(buffer.subarray(start + 1, end));
    } else {
      for (let index = 0; index < length; index++) smallValue[index] = buffer[start + 1 + index];
      tree = packr.unpack(smallValue, length);
    }
    return buffer[start] & TAGGED ? fromTagged(tree) : tree;
  } catch (error) {
    throw new CorruptDataError(`A stored value is damaged: ${messageOf(error)}`, { cause: error });
  }
}

export const packedFormat: ByteFormat = { description: 'packed', decode: readValue };
