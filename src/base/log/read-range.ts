import type { Fetched, Log, PartitionOffset } from './log';
import { RecordCursor } from './record-cursor';

export interface RangePart {
  readonly cursor: RecordCursor;
  readonly fetched: Fetched;
}

/**
 * The committed records from `from` until the position reaches `end`. It ends by position and not by seeing a last
 * record, which may be a marker or aborted, and it waits for a transaction that is open below `end`.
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
