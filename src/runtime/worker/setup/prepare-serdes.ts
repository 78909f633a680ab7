import type { RecordBatch } from '../../../base/log/log';
import { RecordCursor } from '../../../base/log/record-cursor';
import type { TopicSettings } from '../../../engine/plan/graph';

const PARTS = ['key', 'value'] as const;

/** Lets a topic's serdes do their asynchronous work, such as registering a schema, before any record is encoded. */
export async function prepareToWrite(topic: TopicSettings): Promise<void> {
  for (const part of PARTS) await topic[part].prepare?.([], { topic: topic.name, part, purpose: 'serialize' });
}

/** Lets a topic's serdes do their asynchronous work for a fetch, so that decoding it can be synchronous. */
export async function prepareToRead(
  topic: TopicSettings,
  batches: readonly RecordBatch[],
  from: number,
): Promise<void> {
  for (const part of PARTS) {
    if (topic[part].prepare === undefined || batches.length === 0) continue;
    const payloads = [];
    for (const cursor = new RecordCursor(batches, from); cursor.next();) {
      const payload = cursor[part]();
      if (payload !== null) payloads.push(payload);
    }
    await topic[part].prepare(payloads, { topic: topic.name, part, purpose: 'deserialize' });
  }
}
