import { synchronous } from '../../../base/basics/user-function';
import { readHeaders } from '../../../base/log/headers';
import type { RecordCursor } from '../../../base/log/record-cursor';
import type { TopicSettings } from '../../plan/graph';
import type { Serde, SerdeContext } from '../../../base/serde/serde';

function decodePart(serde: Serde<unknown>, bytes: Buffer | null, context: SerdeContext): unknown {
  return bytes === null ? null : synchronous(serde.deserialize(bytes, context));
}

/** The record under the cursor, as users see it. */
export function decodeRecord(topic: TopicSettings, partition: number, cursor: RecordCursor): object {
  return {
    key: decodePart(topic.key, cursor.key(), { topic: topic.name, part: 'key' }),
    value: decodePart(topic.value, cursor.value(), { topic: topic.name, part: 'value' }),
    headers: readHeaders(cursor.headers()),
    topic: topic.name,
    partition,
    offset: cursor.offset,
    timestamp: cursor.timestamp,
  };
}
