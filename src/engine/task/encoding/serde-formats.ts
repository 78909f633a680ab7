// Adapts users' serdes to serve as formats for shuffles and state.
import { types } from 'node:util';
import { ByteWriter } from '../../../base/basics/byte-writer';
import { TidemarkError } from '../../../base/basics/errors';
import { show } from '../../../base/basics/show';
import { synchronous } from '../../../base/basics/user-function';
import type { TopicSettings } from '../../plan/graph';
import { NOT_PLAIN, copyPlain } from '../../../base/serde/values/copy-value';
import { EncodedRecord } from '../../../base/serde/values/encoded-record';
import { copyBytes } from '../../../base/serde/values/objects';
import type { Serde, SerdeContext, SerdeFormat } from '../../../base/serde/serde';
import { readValue, writeValue } from '../../../base/serde/values/value-codec';

type Coding = Pick<SerdeFormat, 'encode' | 'decode'>;

export function codingOf(serde: Serde<unknown>, context: SerdeContext): Coding {
  return {
    encode(value) {
      const bytes: unknown = synchronous(serde.serialize(value, context));
      if (types.isUint8Array(bytes)) return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
      throw new TidemarkError(`The serde must return bytes, but it returned ${show(bytes)}.`);
    },
    // The serde gets a copy, since it may keep views of the bytes, and the buffer is reused or is state.
    decode: (buffer, start, end) => synchronous(serde.deserialize(copyBytes(buffer, start, end), context)),
  };
}

/**
 * Encodes and decodes whole records, as `records()` gives them. A key or value that holds class instances goes through
 * the topic's serde, and all else through the built-in encoding.
 */
export function wholeRecordCoding(topic: TopicSettings): Coding {
  const parts = (['key', 'value'] as const).map(
    (part) => [part, codingOf(topic[part], { topic: topic.name, part })] as const,
  );
  return {
    encode(value) {
      const record = { ...(value as Record<string, unknown>) };
      for (const [part, { encode }] of parts)
        if (copyPlain(record[part]) === NOT_PLAIN) record[part] = new EncodedRecord(part, encode(record[part]));
      const out = new ByteWriter();
      writeValue(record, out);
      return out.written();
    },
    decode(buffer, start, end) {
      const record = readValue(buffer, start, end) as Record<string, unknown>;
      for (const [part, { decode }] of parts) {
        const stored = record[part];
        if (stored instanceof EncodedRecord) record[part] = decode(stored.bytes, 0, stored.bytes.length);
      }
      return record;
    },
  };
}
