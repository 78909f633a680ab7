import { TidemarkError } from '../../base/basics/errors';
import { murmur2 } from '../../base/basics/murmur2';
import type { Log } from '../../base/log/log';
import { readRange } from '../../base/log/read-range';
import type { SourceNode } from '../../engine/plan/graph';
import { type Plan, inputsUpstreamOf } from '../../engine/plan/plan';
import type { Checkpoint } from '../../engine/task/commits/checkpoint';
import { comesStraightFromSources } from '../../engine/task/chain/edge-facts';
import type { MemberMapping } from './savepoint-mapping';

/**
 * Whether the source's topic has a new number of partitions, and a keyed operator in its stage relies on which
 * partition a key is in. With `onlyStraight`, only operators fed straight from sources count.
 */
export function repartitionsKeys(plan: Plan, mapping: MemberMapping<SourceNode>, onlyStraight = false): boolean {
  const { node, stage, saved, member } = mapping;
  if (saved.signature.partitions === member.signature.partitions) return false;
  return stage.operators
    .flatMap((operator) => plan.edgesTo.get(operator)!)
    .filter((edge) => edge.routing.kind === 'key' && (!onlyStraight || comesStraightFromSources(plan, edge)))
    .some((edge) => inputsUpstreamOf(plan, stage, edge).includes(node));
}

export function sourceInputId({ topic, name }: SourceNode): string {
  return `source ${topic.name} ${name}`;
}

/**
 * Throws if an unread record is in a partition where its key no longer belongs, because the topic has grown. Such a
 * record would not meet its key's state, and would stop the restored job.
 */
export async function refuseStrandedRecords(
  log: Log,
  { node, saved, member }: MemberMapping<SourceNode>,
  checkpoints: readonly (Checkpoint | undefined)[],
): Promise<void> {
  const { name: topic } = node.topic;
  const [before, now] = [Number(saved.signature.partitions), Number(member.signature.partitions)];
  for (let partition = 0; partition < before; partition++) {
    const [{ start, stable }] = await log.bounds([{ topic, partition }]);
    const offset = Math.max(checkpoints[partition]?.inputs.get(sourceInputId(node))?.position ?? start, start);
    for await (const { cursor } of readRange(log, { topic, partition, offset }, stable)) {
      while (cursor.next()) {
        if (cursor.keyStart < 0 || murmur2(cursor.buffer, cursor.keyStart, cursor.keyEnd) % now === partition) continue;
        throw new TidemarkError(
          `Topic '${topic}' went from ${before} to ${now} partitions, and the unread record at offset ${cursor.offset} of ` +
            `partition ${partition} is not where its key now belongs, so nothing was restored. ` +
            `Remove alreadyPartitioned to go through a shuffle, and restore again: the state is kept.`,
        );
      }
    }
  }
}
