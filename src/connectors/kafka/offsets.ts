import type { PartitionBounds, PartitionOffset, TopicPartition } from '../../base/log/log';
import { checkDeletionOffset, deletionRefused, showPartition } from '../../base/log/log-errors';
import { answersFor, LeaderQueues, onePerPartition } from './leader-queues';
import type { Leaders } from './leaders';
import { type ConnectionLane, type Network, RetryTimeout } from './network/network';
import { Code, errorFor } from './protocol/error-codes';
import {
  deleteRecordsRequest,
  OffsetSpec,
  Isolation,
  listOffsetsRequest,
  type OffsetAnswer,
} from './protocol/partition-requests';
import { partitionKey } from './protocol/wire';

const BOUNDS: ConnectionLane = { maxConnections: 1 };
/** Slow requests get their own connections: a search by time reads the disk, and a deletion waits for every replica. */
const SLOW_WORK: ConnectionLane = { maxConnections: 2 };

interface TimeQuery extends TopicPartition {
  readonly time: number;
}

/** Finds where partitions start and end, and moves their start. */
export class Offsets {
  private readonly boundsQueues: LeaderQueues<TopicPartition, OffsetAnswer[]>;
  private readonly timeQueues: LeaderQueues<TimeQuery, OffsetAnswer>;
  private readonly deletionQueues: LeaderQueues<PartitionOffset, OffsetAnswer>;

  constructor(
    private readonly network: Network,
    leaders: Leaders,
  ) {
    this.boundsQueues = new LeaderQueues(leaders, (leader) => async (places) => {
      const distinct = [...onePerPartition(places).values()];
      const connection = network.connection(leader, BOUNDS);
      // All three only grow, so asking in this order keeps start ≤ stable ≤ end.
      const lists = await Promise.all([
        connection.send(listOffsetsRequest(distinct, OffsetSpec.earliest, Isolation.uncommitted)),
        connection.send(listOffsetsRequest(distinct, OffsetSpec.latest, Isolation.committed)),
        connection.send(listOffsetsRequest(distinct, OffsetSpec.latest, Isolation.uncommitted)),
      ]);
      return new Map(
        places.map((place) => {
          const answers = lists.flatMap((list) => list.get(partitionKey(place)) ?? []);
          return [place, answers.length === lists.length ? answers : undefined];
        }),
      );
    });
    this.timeQueues = new LeaderQueues(leaders, (leader) => async (queries) => {
      const [{ time }] = queries;
      const alike = queries.filter((query) => query.time === time);
      const request = listOffsetsRequest([...onePerPartition(alike).values()], time, Isolation.committed);
      return answersFor(alike, await network.connection(leader, SLOW_WORK).send(request));
    });
    this.deletionQueues = new LeaderQueues(leaders, (leader) => async (positions) => {
      const distinct = [...onePerPartition(positions).values()];
      return answersFor(distinct, await network.connection(leader, SLOW_WORK).send(deleteRecordsRequest(distinct)));
    });
  }

  bounds(place: TopicPartition): Promise<PartitionBounds> {
    const what = `find the offsets of ${showPartition(place)}`;
    return this.network.retrying(what, RetryTimeout.brief, () =>
      this.boundsQueues.ask(place, (answers) => {
        const [start, stable, end] = answers.map((answer) => offsetIn(answer, what, place));
        return { start, stable, end };
      }),
    );
  }

  async atTime(place: TopicPartition, time: number): Promise<number> {
    // Read the end first. If it were read after the search, it could be past a record that came in between.
    const { stable } = await this.bounds(place);
    const what = `search ${showPartition(place)} by time`;
    // Negative times have other meanings in this request.
    const query = { ...place, time: Math.min(Math.max(Math.ceil(time), 0), Number.MAX_SAFE_INTEGER) };
    const offset = await this.network.retrying(what, RetryTimeout.brief, () =>
      this.timeQueues.ask(query, (answer) => offsetIn(answer, what, place)),
    );
    return offset < 0 ? stable : offset;
  }

  async deleteBefore(before: PartitionOffset): Promise<void> {
    checkDeletionOffset(before);
    const what = `delete records of ${showPartition(before)}`;
    await this.network.retrying(what, RetryTimeout.brief, () =>
      this.deletionQueues.ask(before, async ({ code }) => {
        if (code === Code.NONE) return;
        if (code === Code.POLICY_VIOLATION)
          throw deletionRefused(before, `the topic's cleanup.policy does not allow it`);
        if (code !== Code.OFFSET_OUT_OF_RANGE) throw errorFor(code, { what, operation: 'Delete', topic: before.topic });
        // A new leader's high watermark lags for a moment.
        if (before.offset <= (await this.bounds(before)).end) throw errorFor(Code.OFFSET_NOT_AVAILABLE, { what });
        throw deletionRefused(before, 'the partition ends before that');
      }),
    );
  }
}

function offsetIn({ code, offset }: OffsetAnswer, what: string, { topic }: TopicPartition): number {
  if (code !== Code.NONE) throw errorFor(code, { what, operation: 'Describe', topic });
  return offset;
}
