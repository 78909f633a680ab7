// The written form of a key id is a stored format; the shuffle entry or changelog record around it has the version.
// It starts with a varuint whose low two bits are the form, and whose other bits are a length, a number or a code.
import type { ByteReader } from '../../basics/byte-reader';
import type { ByteWriter } from '../../basics/byte-writer';
import { CorruptDataError } from '../../basics/errors';
import type { KeyId } from './keys';
import { isWellFormed, readUtf8, tryWriteAscii } from '../text';

const FORMS = 4;
const UTF8 = 0;
/** The form of a string with a lone surrogate, which UTF-8 cannot hold. It is little-endian. */
const UTF16 = 1;
/** The form of an integer, which is zigzag-encoded in the first varuint itself. */
const INTEGER = 2;
/** The form of all other ids. One of the codes below says which. */
const CODED = 3;

const FALSE = 0;
const TRUE = 1;
const FLOAT = 2;
/** This code and the next are followed by the magnitude's length and its big-endian bytes. */
const BIGINT = 3;
const NEGATIVE_BIGINT = 4;

const INTEGER_LIMIT = 2 ** 49;

export function writeKeyId(id: KeyId, out: ByteWriter): void {
  if (typeof id === 'string') {
    if (id.length * FORMS > 127 || !tryWriteAscii(id.length * FORMS + UTF8, id, out)) writeString(id, out);
  } else if (typeof id === 'boolean') {
    out.byte((id ? TRUE : FALSE) * FORMS + CODED);
  } else if (typeof id === 'bigint') {
    const hex = (id < 0n ? -id : id).toString(16);
    out.byte((id < 0n ? NEGATIVE_BIGINT : BIGINT) * FORMS + CODED);
    out.sizedBytes(Buffer.from(hex.length % 2 === 0 ? hex : `0${hex}`, 'hex'));
  } else if (Number.isInteger(id) && Math.abs(id) < INTEGER_LIMIT) {
    out.varuint((id < 0 ? -2 * id - 1 : 2 * id) * FORMS + INTEGER);
  } else {
    out.byte(FLOAT * FORMS + CODED);
    out.float64(id);
  }
}

function writeString(text: string, out: ByteWriter): void {
  if (isWellFormed(text)) {
    out.varuint(Buffer.byteLength(text) * FORMS + UTF8);
    out.utf8(text);
  } else {
    out.varuint(text.length * FORMS + UTF16);
    out.bytes(Buffer.from(text, 'utf16le'));
  }
}

export function readKeyId(reader: ByteReader): KeyId {
  const head = reader.varuint();
  const form = head & (FORMS - 1);
  const rest = (head - form) / FORMS;
  if (form === UTF8) return readUtf8(reader.buffer, reader.skip(rest), reader.position);
  if (form === UTF16) return reader.buffer.toString('utf16le', reader.skip(rest * 2), reader.position);
  if (form === INTEGER) return rest % 2 === 0 ? rest / 2 : -(rest + 1) / 2;
  if (rest === FALSE || rest === TRUE) return rest === TRUE;
  if (rest === FLOAT) return reader.float64();
  if (rest !== BIGINT && rest !== NEGATIVE_BIGINT) throw new CorruptDataError(`a key has the unknown code ${rest}`);
  const magnitude = BigInt(`0x0${reader.sizedBytes().toString('hex')}`);
  return rest === BIGINT ? magnitude : -magnitude;
}
