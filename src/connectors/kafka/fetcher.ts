import { CorruptDataError } from '../../base/basics/errors';
import { readBatches } from '../../base/log/batch-reader';
import { type Fetched, OffsetOutOfRangeError, type PartitionOffset } from '../../base/log/log';
import { showPartition } from '../../base/log/log-errors';
import { answersFor, LeaderQueues, onePerPartition } from './leader-queues';
import type { Leaders } from './leaders';
import type { Address } from './network/address';
import type { Round } from './network/batcher';
import { TransientFault } from './network/faults';
import { type Lane, type Network, Patience } from './network/network';
import type { Offsets } from './offsets';
import { Code, errorFor } from './protocol/error-codes';
import { type FetchAnswer, fetchRequest } from './protocol/partition-requests';
import { partitionKey } from './protocol/wire';

const HUNGRY: Lane = { width: 1 };
const POLLING: Lane = { width: 1 };
const POLL_MS = 100;
/** While data flows, polls are this short, so that a busy partition's next one does not queue behind quiet ones. */
const BRISK_POLL_MS = 10;
const SLEEPY_AFTER_MS = 2000;

/** After a silence polls are longer, which spares a quiet worker's CPU. Data still ends one at once. */
function pollLength(silence: number, partitions: number): number {
  if (silence < 2 * POLL_MS) return BRISK_POLL_MS;
  return silence < SLEEPY_AFTER_MS ? POLL_MS : Math.min(Math.max(400, 8 * partitions), 1000);
}

interface Wanted extends PartitionOffset {
  /** How often it was crowded out of a response. The highest goes first in the next request. */
  readonly priority: number;
}

interface Portion extends FetchAnswer {
  /** Whether no data came before it in the response. Only then does a broker send a batch of any size whole. */
  readonly first: boolean;
}

/** Reads partitions, with one request at a time to each broker for hungry readers and one for those that wait. */
export class Fetcher {
  private readonly hungry: LeaderQueues<Wanted, Portion>;
  private readonly polling: LeaderQueues<Wanted, Portion>;

  constructor(
    private readonly network: Network,
    leaders: Leaders,
    private readonly offsets: Offsets,
  ) {
    this.hungry = new LeaderQueues(leaders, (leader) => this.rounds(leader, false));
    this.polling = new LeaderQueues(leaders, (leader) => this.rounds(leader, true));
  }

  async fetch({ topic, partition, offset }: PartitionOffset, wait: boolean): Promise<Fetched> {
    const what = `read ${showPartition({ topic, partition })}`;
    const deadline = performance.now() + (wait ? POLL_MS - BRISK_POLL_MS : 0);
    for (let priority = 0; ;) {
      const wanted = { topic, partition, offset, priority };
      const queues = wait && priority === 0 ? this.polling : this.hungry;
      const portion = await this.network.retrying(what, Patience.brief, () =>
        queues.ask(wanted, (answer) => this.check(answer, wanted, what)),
      );
      const fetched = open(portion, wanted);
      if (fetched.nextOffset > offset) return fetched;
      if (offset < portion.stable && !portion.first) priority++;
      else if (priority > 0 || performance.now() >= deadline) return fetched;
    }
  }

  private rounds(leader: Address, wait: boolean): Round<Wanted, Portion | undefined> {
    let lastData = performance.now() - 2 * POLL_MS;
    return async (all) => {
      const chosen = onePerPartition(all.toSorted((a, b) => b.priority - a.priority));
      const poll = pollLength(performance.now() - lastData, chosen.size);
      const request = fetchRequest([...chosen.values()], wait ? poll : 0);
      const answers = await this.network.connection(leader, wait ? POLLING : HUNGRY).send(request);

      const portions = new Map<string, Portion>();
      let first = true;
      for (const [key, answer] of answers) {
        portions.set(key, { ...answer, bytes: detached(answer.bytes), first });
        first &&= answer.bytes.length === 0;
      }
      if (!first) lastData = performance.now();
      const served = all.filter((wanted) => chosen.get(partitionKey(wanted))?.offset === wanted.offset);
      return answersFor(served, portions);
    };
  }

  private async check(portion: Portion, { topic, partition, offset }: Wanted, what: string): Promise<Portion> {
    if (portion.code === Code.OFFSET_OUT_OF_RANGE) {
      const bounds = await this.offsets.bounds({ topic, partition });
      if (offset < bounds.start || offset > bounds.end)
        throw new OffsetOutOfRangeError({ topic, partition, offset }, bounds);
    } else if (portion.code !== Code.NONE) {
      throw errorFor(portion.code, { what, operation: 'Read', topic });
    } else if (offset <= portion.end) {
      return portion;
    }
    throw new TransientFault(`the leader has not caught up with offset ${offset}`);
  }
}

/** A view of a small part would keep a whole response alive for as long as that partition's reader is paused. */
function detached(bytes: Buffer): Buffer {
  return bytes.length * 2 < bytes.buffer.byteLength ? Buffer.from(bytes) : bytes;
}

function open(portion: Portion, from: PartitionOffset): Fetched {
  const { batches, nextOffset } = readBatches(portion.bytes, from, portion.aborted);
  if (nextOffset > from.offset) {
    // A broker notes the bounds before it reads, so the data can reach past them.
    const stable = Math.max(portion.stable, nextOffset);
    return { start: portion.start, stable, end: Math.max(portion.end, stable), batches, nextOffset };
  }
  if (portion.first && portion.bytes.length > 0) {
    throw new CorruptDataError(`Cannot read ${showPartition(from)} at offset ${from.offset}. The batch is cut short.`);
  }
  return { start: portion.start, stable: portion.stable, end: portion.end, batches, nextOffset };
}
