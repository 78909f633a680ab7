import type { TopicPartition } from '../../../base/log/log';
import type { SourceNode } from '../../plan/graph';
import type { Job } from '../../plan/job';
import type { Broadcast, Shuffle, Stage } from '../../plan/plan';

/** One partition that a task reads. Its position is checkpointed under `id`. */
export type InputSpec = TopicPartition & { readonly id: string } & (
    | { readonly source: SourceNode; readonly broadcast?: Broadcast; readonly shuffle?: undefined }
    | { readonly shuffle: Shuffle; readonly source?: undefined; readonly broadcast?: undefined }
  );

/**
 * The partitions that one task reads: its own partition of each source and shuffle, and every partition of each
 * broadcast. A topic with fewer partitions than the stage has tasks gives the higher tasks no input.
 */
export function inputSpecs(job: Job, stage: Stage, partition: number): InputSpec[] {
  const own: InputSpec[] = [
    ...stage.sources.map((source) => ({
      id: `source ${source.topic.name} ${source.name}`,
      topic: source.topic.name,
      partition,
      source,
    })),
    ...stage.incoming.map((shuffle) => ({ id: `shuffle ${shuffle.topic}`, topic: shuffle.topic, partition, shuffle })),
  ];
  const broadcasts = stage.broadcasts.flatMap((broadcast) =>
    broadcast.sources.flatMap((source) => {
      const { name: topic } = source.topic;
      const { to } = broadcast.edge;
      // The position is kept under the operator's id, so an operator whose state was dropped reads the topic again.
      const reader = to.kind === 'operator' ? job.operatorId(stage, to) : broadcast.id;
      return Array.from({ length: job.limitsOf(topic).partitions }, (_, each) => ({
        id: `broadcast ${reader} ${topic} ${each} ${source.name}`,
        topic,
        partition: each,
        source,
        broadcast,
      }));
    }),
  );
  return [...own.filter(({ topic }) => partition < job.limitsOf(topic).partitions), ...broadcasts];
}
