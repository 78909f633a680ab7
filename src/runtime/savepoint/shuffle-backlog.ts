import { CorruptDataError, TidemarkError } from '../../base/basics/errors';
import type { Log, TopicPartition } from '../../base/log/log';
import { readRange } from '../../base/log/read-range';
import type { ManifestStage } from '../../engine/plan/manifest';
import type { ByteFormat } from '../../base/serde/serde';
import { StoredValue } from '../../engine/state/stored-value';
import type { InputCheckpoint } from '../../engine/task/commits/checkpoint';
import { openFrame } from '../../engine/task/shuffles/shuffle-format';
import { UpstreamSenders } from '../../engine/task/shuffles/upstream-senders';
import { START_AFRESH } from '../worker/setup/lost-topics';
import type { Item } from './savepoint-file';

/** A row in a shuffle topic that the receiving task had not yet processed. */
interface UnprocessedRow {
  readonly partition: number;
  /** The watermark that the receiving input would have had when it processed the row. */
  readonly watermark: number;
  readonly timestamp: number;
  readonly format: string;
  readonly value: Buffer;
}

/** A format that leaves rows as bytes, so that saving needs none of the app's serdes. */
function undecoded(description: string): ByteFormat {
  return { description, decode: (bytes, start, end) => bytes.subarray(start, end) };
}

/** Yields one partition's unprocessed rows, tracking watermarks as `ShuffleInput` would. Returns the last watermark. */
async function* unprocessedRows(
  log: Log,
  place: TopicPartition,
  from: ManifestStage,
  input: InputCheckpoint | undefined,
): AsyncGenerator<UnprocessedRow, number> {
  const senders = new UpstreamSenders(from.id, from.tasks, input);
  const [{ start, end }] = await log.bounds([place]);
  const offset = input?.position ?? start;
  const damaged = (why: string): TidemarkError =>
    new TidemarkError(
      `Shuffle topic '${place.topic}' partition ${place.partition} is damaged: ${why}. ${START_AFRESH}`,
    );
  if (offset < start || offset > end) throw damaged('it was recreated or trimmed');
  const value = new StoredValue();
  let watermark = input?.watermark ?? -Infinity;
  let done = input?.entriesDone ?? 0;
  try {
    for await (const { cursor } of readRange(log, { ...place, offset }, end)) {
      while (cursor.next()) {
        const frame = openFrame(cursor.buffer, cursor.valueStart, cursor.valueEnd, undecoded);
        const sender = senders.of(frame.head);
        if (!sender.expects(frame.head.sequence)) throw damaged('records are missing');
        sender.nextSequence = frame.head.sequence + 1;
        for (let hasRow = true; hasRow; done--) {
          hasRow = frame.next(value);
          if (frame.watermark > sender.watermark) {
            sender.watermark = frame.watermark;
            watermark = Math.max(watermark, senders.lowestWatermark);
          }
          if (!hasRow || done > 0) continue;
          yield {
            partition: place.partition,
            watermark,
            timestamp: frame.timestamp,
            format: value.format!.description,
            value: value.buffer.subarray(value.start, value.end),
          };
        }
        done = 0;
      }
    }
  } catch (error) {
    throw error instanceof CorruptDataError ? damaged(`a record cannot be read, as ${error.message}`) : error;
  }
  return watermark;
}

/**
 * The unprocessed rows of all a shuffle's partitions, merged by watermark. However they are then dealt out, each meets
 * the watermark that it would have met: so none becomes late, and none reopens a window that its old task had closed.
 */
export async function* shuffleBacklog(
  log: Log,
  topic: string,
  from: ManifestStage,
  inputs: readonly (InputCheckpoint | undefined)[],
): AsyncGenerator<Item> {
  yield ['shuffle', topic];
  const readers = inputs.map((input, partition) => unprocessedRows(log, { topic, partition }, from, input));
  const heads = await Promise.all(readers.map((reader) => reader.next()));
  for (let format: string | undefined; ;) {
    let row: UnprocessedRow | undefined;
    for (const head of heads) if (!head.done && (!row || head.value.watermark < row.watermark)) row = head.value;
    if (row === undefined) break;
    if (row.format !== format) yield ['format', (format = row.format)];
    yield ['row', row.partition, row.watermark, row.timestamp, row.value];
    heads[row.partition] = await readers[row.partition].next();
  }
  // Every sender has passed the highest of the partitions' watermarks, even if it has not yet told every partition.
  yield ['watermark', Math.max(...heads.map(({ value }) => value as number))];
}
