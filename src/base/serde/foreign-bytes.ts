import { isUtf8 } from 'node:buffer';

export type ForeignFormat = 'json' | 'text' | 'confluent' | 'avro-file' | 'avro-single-object';

export const CONFLUENT_HEADER_LENGTH = 5;

/** A sentence to append to the error for bytes that `expected` could not read, or '' if nothing is likely. */
export function likelyCause(bytes: Buffer, ...expected: ForeignFormat[]): string {
  const format = guessFormat(bytes);
  if (format === undefined || expected.includes(format)) return '';
  switch (format) {
    case 'json':
      return ' The bytes look like JSON text, which json() reads.';
    case 'text':
      return ' The bytes look like plain text, which string() reads.';
    case 'confluent':
      return (
        ` The bytes start with a zero, as Confluent's schema registry framing does (the schema id would be ` +
        `${bytes.readUInt32BE(1)}), and this serde reads unframed bytes. avro(schema, { registry }) reads framed ones.`
      );
    case 'avro-file':
      return ' The bytes look like an Avro container file, not one record.';
    case 'avro-single-object':
      return " The bytes look like Avro's single-object encoding, which has a 10-byte header.";
  }
}

function guessFormat(bytes: Buffer): ForeignFormat | undefined {
  if (bytes.length >= CONFLUENT_HEADER_LENGTH && bytes[0] === 0) return 'confluent';
  if (bytes.toString('latin1', 0, 4) === 'Obj\x01') return 'avro-file';
  if (bytes[0] === 0xc3 && bytes[1] === 0x01) return 'avro-single-object';
  if (bytes.length === 0 || !isUtf8(bytes)) return undefined;
  const text = bytes.toString();
  if (/[^\P{Cc}\t\r\n]/u.test(text)) return undefined;
  return /^\s*(\{.*\}|\[.*\]|".*")\s*$/s.test(text) ? 'json' : 'text';
}
