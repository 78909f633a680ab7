import type { Fetched, Log, PartitionOffset } from './log';
import { RecordCursor } from './record-cursor';

export interface RangePart {
  readonly cursor: RecordCursor;
  readonly fetched: Fetched;
}

/**
 * Reads the committed records from `from` until the fetch position reaches `end`. It goes by the position because the
 * last offset may hold a marker or an aborted record, which is never delivered. If a transaction is open below `end`,
 * it waits for that to finish.
 */
export async function* readRange(
  log: Pick<Log, 'fetch'>,
  from: PartitionOffset,
  end: number,
): AsyncGenerator<RangePart> {
  for (let { offset } = from, wait = false; offset < end;) {
    const fetched = await log.fetch({ ...from, offset }, { wait });
    yield { cursor: new RecordCursor(fetched.batches, offset), fetched };
    offset = fetched.nextOffset;
    wait = offset >= fetched.stable;
  }
}
