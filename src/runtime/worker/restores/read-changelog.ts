import type { Log, TopicPartition } from '../../../base/log/log';
import { readRange } from '../../../base/log/read-range';
import type { ChangelogPart, CopyStamp } from '../../../engine/state/changelog/backend';
import { checkedRecord } from '../../../engine/state/changelog/changelog-format';

/**
 * Yields the changelog records that a backend's copy lacks, from `copied` up to `end`, one fetch at a time. The last
 * part's stamp has the offset `end`.
 */
export async function* readChangelog(
  log: Log,
  changelog: TopicPartition,
  incarnation: string,
  copied: CopyStamp | undefined,
  end: number,
): AsyncGenerator<ChangelogPart> {
  const offset = copied?.offset ?? (await log.bounds([changelog]))[0].start;
  let asOf = copied?.asOf ?? 0;
  if (offset >= end) yield { records: [], stamp: { incarnation, offset: end, asOf } };
  for await (const { cursor, fetched } of readRange(log, { ...changelog, offset }, end)) {
    const records = [];
    for (; cursor.next() && cursor.offset < end; asOf = cursor.timestamp) records.push(checkedRecord(cursor));
    yield { records, stamp: { incarnation, offset: Math.min(fetched.nextOffset, end), asOf } };
  }
}
