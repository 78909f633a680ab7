import { CorruptDataError } from '../../base/basics/errors';
import { readBatches } from '../../base/log/batch-reader';
import { type Fetched, type FetchOptions, OffsetOutOfRangeError, type PartitionOffset } from '../../base/log/log';
import { showPartition } from '../../base/log/log-errors';
import { answersFor, LeaderQueues, onePerPartition } from './leader-queues';
import type { Leaders } from './leaders';
import type { Address } from './network/address';
import type { Round } from './network/batcher';
import { TransientFault } from './network/faults';
import { type ConnectionLane, type Network, RetryTimeout } from './network/network';
import type { Offsets } from './offsets';
import { Code, errorFor } from './protocol/error-codes';
import { type FetchAnswer, fetchRequest } from './protocol/partition-requests';
import { partitionKey } from './protocol/wire';

const IMMEDIATE: ConnectionLane = { maxConnections: 1 };
const POLLING: ConnectionLane = { maxConnections: 1 };
const LONG_POLLING: ConnectionLane = { maxConnections: 1 };
const POLL_MS = 100;
/** While data flows, polls are this short, so that a busy partition's next fetch does not wait behind quiet ones. */
const SHORT_POLL_MS = 10;
const LONG_POLL_AFTER_MS = 2000;

/** How long the broker may hold a fetch. It grows with the silence to save CPU, and new data still ends it at once. */
function pollLength(silence: number, partitions: number): number {
  if (silence < 2 * POLL_MS) return SHORT_POLL_MS;
  return silence < LONG_POLL_AFTER_MS ? POLL_MS : Math.min(Math.max(400, 8 * partitions), 1000);
}

/** A request to read one partition from an offset. */
interface PartitionFetch extends PartitionOffset {
  /**
   * How often other partitions' data crowded this one out of a response. The highest goes first in the next request.
   */
  readonly priority: number;
  /** How long the caller lets the broker hold the request, if it has said. */
  readonly maxWait: number | undefined;
}

/** One partition's part of a fetch response. */
interface PartitionResponse extends FetchAnswer {
  /** Whether no data came before it in the response. Only then does a broker send a batch of any size whole. */
  readonly first: boolean;
}

/**
 * Reads partitions, merging concurrent fetches into one request for each broker. Fetches that may wait for data go in a
 * separate request from those that may not, so that a long poll never delays a reader with a backlog.
 */
export class Fetcher {
  private readonly immediate: LeaderQueues<PartitionFetch, PartitionResponse>;
  private readonly polling: LeaderQueues<PartitionFetch, PartitionResponse>;
  private readonly longPolling: LeaderQueues<PartitionFetch, PartitionResponse>;

  constructor(
    private readonly network: Network,
    leaders: Leaders,
    private readonly offsets: Offsets,
  ) {
    this.immediate = new LeaderQueues(leaders, (leader) => this.rounds(leader, IMMEDIATE));
    this.polling = new LeaderQueues(leaders, (leader) => this.rounds(leader, POLLING));
    this.longPolling = new LeaderQueues(leaders, (leader) => this.rounds(leader, LONG_POLLING));
  }

  async fetch({ topic, partition, offset }: PartitionOffset, { wait, maxWait }: FetchOptions): Promise<Fetched> {
    const what = `read ${showPartition({ topic, partition })}`;
    const deadline = performance.now() + (wait && maxWait === undefined ? POLL_MS - SHORT_POLL_MS : 0);
    const polling = maxWait === undefined ? this.polling : this.longPolling;
    for (let priority = 0; ;) {
      const wanted = { topic, partition, offset, priority, maxWait };
      const queues = wait && priority === 0 ? polling : this.immediate;
      const response = await this.network.retrying(what, RetryTimeout.brief, () =>
        queues.ask(wanted, (answer) => this.check(answer, wanted, what)),
      );
      const fetched = open(response, wanted);
      if (fetched.nextOffset > offset) return fetched;
      if (offset < response.stable && !response.first) priority++;
      else if (priority > 0 || performance.now() >= deadline) return fetched;
    }
  }

  /** Makes the function that sends each merged fetch request to one leader. */
  private rounds(leader: Address, lane: ConnectionLane): Round<PartitionFetch, PartitionResponse | undefined> {
    let lastData = performance.now() - 2 * POLL_MS;
    return async (all) => {
      const chosen = onePerPartition(all.toSorted((a, b) => b.priority - a.priority));
      const poll = all[0].maxWait ?? pollLength(performance.now() - lastData, chosen.size);
      const request = fetchRequest([...chosen.values()], lane === IMMEDIATE ? 0 : poll);
      const answers = await this.network.connection(leader, lane).send(request);

      const responses = new Map<string, PartitionResponse>();
      let first = true;
      for (const [key, answer] of answers) {
        responses.set(key, { ...answer, bytes: detached(answer.bytes), first });
        first &&= answer.bytes.length === 0;
      }
      if (!first) lastData = performance.now();
      const served = all.filter((wanted) => chosen.get(partitionKey(wanted))?.offset === wanted.offset);
      return answersFor(served, responses);
    };
  }

  private async check(
    response: PartitionResponse,
    { topic, partition, offset }: PartitionFetch,
    what: string,
  ): Promise<PartitionResponse> {
    if (response.code === Code.OFFSET_OUT_OF_RANGE) {
      const bounds = await this.offsets.bounds({ topic, partition });
      if (offset < bounds.start || offset > bounds.end)
        throw new OffsetOutOfRangeError({ topic, partition, offset }, bounds);
    } else if (response.code !== Code.NONE) {
      throw errorFor(response.code, { what, operation: 'Read', topic });
    } else if (offset <= response.end) {
      return response;
    }
    throw new TransientFault(`the leader has not caught up with offset ${offset}`);
  }
}

/** Copies a small part of a response. A view would keep all of it in memory while that partition's reader is paused. */
function detached(bytes: Buffer): Buffer {
  return bytes.length * 2 < bytes.buffer.byteLength ? Buffer.from(bytes) : bytes;
}

function open(response: PartitionResponse, from: PartitionOffset): Fetched {
  const { batches, nextOffset } = readBatches(response.bytes, from, response.aborted);
  if (nextOffset > from.offset) {
    // A broker notes the bounds before it reads, so the data can reach past them.
    const stable = Math.max(response.stable, nextOffset);
    return { start: response.start, stable, end: Math.max(response.end, stable), batches, nextOffset };
  }
  if (response.first && response.bytes.length > 0) {
    throw new CorruptDataError(`Cannot read ${showPartition(from)} at offset ${from.offset}. The batch is cut short.`);
  }
  return { start: response.start, stable: response.stable, end: response.end, batches, nextOffset };
}
