import type { Clock } from '../../../base/basics/clock';
import { BatchWriter } from '../../../base/log/batch-writer';
import { type Log, type PartitionOffset, TransactionLostError, type Transactor } from '../../../base/log/log';
import { readRange } from '../../../base/log/read-range';

/** A task's changelog has committed records that are not in the task's memory. */
export const UNSEEN_RECORDS = 'Its changelog has records that its restore did not see.';

/** How long to wait for an open transaction to end. After that it counts as one that may commit. */
const PATIENCE = 5000;
const PROBE_KEY = Buffer.from('probe');

interface ReadContext {
  readonly log: Log;
  readonly clock: Clock;
}

/**
 * Whether any record from `from` up to `end` is committed. Where a task's changelog has offsets that the task cannot
 * account for, this tells another owner's work from transaction markers and aborted records.
 */
export async function hasCommittedRecords(
  { log, clock }: ReadContext,
  from: PartitionOffset,
  end: number,
): Promise<boolean> {
  const until = clock.now() + PATIENCE;
  for await (const { cursor, fetched } of readRange(log, from, end)) {
    if (cursor.next() && cursor.offset < end) return true;
    if (fetched.nextOffset < end && fetched.nextOffset >= fetched.stable && clock.now() > until) return true;
  }
  return false;
}

/**
 * Throws if a changelog has committed records from this offset on. A partition leader that has been replaced still
 * answers reads with an old end, but cannot complete a write. So this finds the end with a record that it then aborts.
 */
export async function checkSawEverything(
  context: ReadContext,
  from: PartitionOffset,
  transactor: Transactor,
): Promise<void> {
  const probe = new BatchWriter(Infinity);
  probe.add(context.clock.now(), PROBE_KEY, PROBE_KEY.length, null, 0);
  const [end] = await transactor.write([{ topic: from.topic, partition: from.partition, batches: probe.take() }]);
  await transactor.abort();
  if (await hasCommittedRecords(context, from, end)) throw new TransactionLostError(UNSEEN_RECORDS);
}
