import type { Clock } from '../../base/basics/clock';
import type { Logger } from '../../base/basics/logger';
import { Wakeup } from '../../base/basics/wakeup';
import { type Fetched, type Log, MissingTopicError } from '../../base/log/log';
import { RecordCursor } from '../../base/log/record-cursor';
import type { SourceNode, TopicSettings } from '../../engine/plan/graph';
import { decodeRecord } from '../../engine/task/inputs/record-decoder';
import { RecordError, StepFailure } from '../../engine/task/chain/step-failure';
import { OutageRetrier } from './outage-retrier';
import { prepareToRead } from './setup/prepare-serdes';

export interface ReadSettings {
  readonly startFrom: SourceNode['startFrom'];
  readonly untilEnd: boolean;
  readonly logger: Logger;
  readonly clock: Clock;
}

/**
 * How long `untilEnd` waits for an open transaction. Kafka acknowledges a commit a moment before it writes the markers,
 * so only a transaction that stays open for longer is really unfinished.
 */
const MARKER_GRACE = 2000;

/** The outcome of one fetch. */
type Arrival =
  | { readonly partition: number; readonly offset: number; readonly askedAt: number; readonly fetched: Fetched }
  | { readonly error: unknown };

/** Yields a topic's committed records, decoded. Each partition has one fetch under way or waiting to be read. */
export async function* readTopic(
  log: Log,
  topic: TopicSettings,
  settings: ReadSettings,
  signal: AbortSignal,
): AsyncGenerator<object> {
  const { startFrom, untilEnd, logger, clock } = settings;
  const { name } = topic;
  const description = (await log.describeTopics([name])).get(name);
  if (description === undefined) throw new MissingTopicError(name);
  const places = Array.from({ length: description.partitions }, (_, partition) => ({ topic: name, partition }));
  const bounds = await log.bounds(places);
  const starts = await Promise.all(
    places.map(async (place, index) => {
      if (typeof startFrom === 'number') return log.offsetAtTime(place, Math.max(startFrom, 0));
      return startFrom === 'latest' ? bounds[index].stable : bounds[index].start;
    }),
  );
  const graceEndsAt = untilEnd ? clock.now() + MARKER_GRACE : Infinity;
  const endOf = (partition: number): number => (untilEnd ? bounds[partition].end : Infinity);

  const outages = new OutageRetrier(clock, logger);
  const wakeup = new Wakeup(clock);
  const arrivals: Arrival[] = [];
  let unread = 0;
  const request = (partition: number, offset: number, wait: boolean): void => {
    if (offset >= endOf(partition)) return;
    unread++;
    const fetch = async (): Promise<Arrival> => {
      const askedAt = clock.now();
      const fetched = await log.fetch({ topic: name, partition, offset }, { wait });
      await prepareToRead(topic, fetched.batches, offset);
      return { partition, offset, askedAt, fetched };
    };
    void outages
      .retry(fetch, signal)
      .catch((error: unknown) => ({ error }))
      .then((arrival) => arrivals.push(arrival) && wakeup.call());
  };

  starts.forEach((offset, partition) => request(partition, offset, false));
  for (; unread > 0 && !signal.aborted; unread--) {
    while (arrivals.length === 0 && !signal.aborted) await wakeup.wait(100);
    if (signal.aborted) return;
    const arrival = arrivals.shift()!;
    if ('error' in arrival) throw arrival.error;
    const { partition, offset, askedAt, fetched } = arrival;
    const { nextOffset } = fetched;
    const isCaughtUp = nextOffset >= fetched.stable;
    if (!isCaughtUp || askedAt < graceEndsAt) request(partition, nextOffset, isCaughtUp);
    else if (nextOffset < endOf(partition)) {
      logger.warn(
        `Reading topic '${name}' partition ${partition} ends at offset ${nextOffset}, where a transaction is still open. ` +
          `Kafka shows nothing after it until it ends.`,
      );
    }
    const cursor = new RecordCursor(fetched.batches, offset);
    while (!signal.aborted && cursor.next() && cursor.offset < endOf(partition))
      yield decoded(topic, partition, cursor);
  }
}

function decoded(topic: TopicSettings, partition: number, cursor: RecordCursor): object {
  try {
    return decodeRecord(topic, partition, cursor);
  } catch (error) {
    const { offset } = cursor;
    const where = `topic '${topic.name}' partition ${partition} offset ${offset}`;
    throw new RecordError(
      new StepFailure('Decoding', error, true),
      { topic: topic.name, partition, offset },
      where,
      'Read it with bytes() to see what it holds.',
    );
  }
}
