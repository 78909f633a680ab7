import type { AbortedTransaction } from '../../../base/log/batch-reader';
import type { PartitionBounds, PartitionOffset, TopicPartition } from '../../../base/log/log';
import { type ByPartition, type Request, RequestWriter } from './wire';

const NOT_A_REPLICA = -1;
const ALL_REPLICAS = -1;
const UNKNOWN = -1;
const PARTITION_FETCH_BYTES = 1 << 20;
const FETCH_BYTES = 16 << 20;
/** How long a leader waits for its followers before it answers with a time-out. */
const REPLICATION_TIMEOUT = 5000;

export const Isolation = { uncommitted: 0, committed: 1 } as const;
/** What ListOffsets takes in place of a time. */
export const OffsetSpec = { latest: -1, earliest: -2 } as const;

/** A broker's answer, with Kafka's error code. */
export interface Answer {
  readonly code: number;
}

export interface OffsetAnswer extends Answer {
  readonly offset: number;
}

export interface ProduceAnswer extends OffsetAnswer {
  readonly message: string;
}

export interface FetchAnswer extends Answer, PartitionBounds {
  readonly aborted: readonly AbortedTransaction[];
  readonly bytes: Buffer;
}

export function fetchRequest(
  positions: readonly PartitionOffset[],
  maxWait: number,
): Request<ByPartition<FetchAnswer>> {
  const body = new RequestWriter();
  body.int32(NOT_A_REPLICA);
  body.int32(maxWait);
  body.int32(1); // the fewest bytes to wait for
  body.int32(FETCH_BYTES);
  body.byte(Isolation.committed);
  body.int32(0); // no session,
  body.int32(-1); // and none wanted
  body.partitions(positions, ({ offset }) => {
    body.int32(UNKNOWN); // leader epoch
    body.int64(offset);
    body.int64(UNKNOWN); // a follower's start offset
    body.int32(PARTITION_FETCH_BYTES);
  });
  body.int32(0); // topics to drop from the session
  return {
    api: { name: 'Fetch', key: 1, version: 10 },
    body: body.written(),
    holdTime: maxWait,
    read(response) {
      response.readThrottleTime();
      response.skip(6); // the session's error and id
      return response.partitions(() => ({
        code: response.int16(),
        end: response.int64(),
        stable: response.int64(),
        start: response.int64(),
        aborted: response.array(() => ({ producerId: response.int64(), firstOffset: response.int64() })),
        bytes: response.blob(),
      }));
    },
  };
}

export interface StampedBatch extends TopicPartition {
  readonly batch: Buffer;
}

export function produceRequest(
  transactionalId: string,
  batches: readonly StampedBatch[],
): Request<ByPartition<ProduceAnswer>> {
  const body = new RequestWriter(
    batches.reduce((size, { topic, batch }) => size + topic.length + batch.length + 16, 512),
  );
  body.string(transactionalId);
  body.int16(ALL_REPLICAS);
  body.int32(REPLICATION_TIMEOUT);
  body.partitions(batches, ({ batch }) => body.blob(batch));
  return {
    api: { name: 'Produce', key: 0, version: 8 },
    body: body.written(),
    holdTime: REPLICATION_TIMEOUT,
    read: (response) =>
      response.partitions(() => {
        const code = response.int16();
        const offset = response.int64();
        response.skip(16); // the append time and the start offset
        const recordErrors = response.array(() => ({ index: response.int32(), message: response.string() }));
        const summary = response.string();
        return { code, offset, message: recordErrors.at(0)?.message || summary };
      }),
  };
}

export function listOffsetsRequest(
  partitions: readonly TopicPartition[],
  time: number,
  isolation: number,
): Request<ByPartition<OffsetAnswer>> {
  const body = new RequestWriter();
  body.int32(NOT_A_REPLICA);
  body.byte(isolation);
  body.partitions(partitions, () => body.int64(time));
  return {
    api: { name: 'ListOffsets', key: 2, version: 3 },
    body: body.written(),
    read(response) {
      response.readThrottleTime();
      return response.partitions(() => ({ code: response.int16(), time: response.int64(), offset: response.int64() }));
    },
  };
}

export function deleteRecordsRequest(before: readonly PartitionOffset[]): Request<ByPartition<OffsetAnswer>> {
  const body = new RequestWriter();
  body.partitions(before, ({ offset }) => body.int64(offset));
  body.int32(REPLICATION_TIMEOUT);
  return {
    api: { name: 'DeleteRecords', key: 21, version: 1 },
    body: body.written(),
    holdTime: REPLICATION_TIMEOUT,
    read(response) {
      response.readThrottleTime();
      return response.partitions(() => ({ offset: response.int64(), code: response.int16() }));
    },
  };
}
