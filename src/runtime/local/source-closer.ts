import { type Graph, type SourceNode, ancestry } from '../../engine/plan/graph';
import { userTopics } from '../../engine/plan/user-topics';
import type { Task } from '../../engine/task/task';

/** Tells a local run's tasks which sources have ended. A topic that the job writes ends after all that feeds it. */
export class SourceCloser {
  /** Whether the job reads a topic that it writes. */
  readonly hasRelays: boolean;
  /** Each open source, with the sources whose records can lead to a write to its topic. */
  private readonly open = new Map<SourceNode, SourceNode[]>();

  constructor(
    graph: Graph,
    private readonly inputHasEnded: (topic: string) => boolean,
  ) {
    const { sources, sinks } = userTopics(graph);
    for (const source of sources) {
      const { name } = source.topic;
      const behind = new Set(sinks.flatMap((sink) => (sink.topic.name === name ? [...ancestry(sink)] : [])));
      const feedsIt = (other: SourceNode): boolean =>
        behind.has(other) || (typeof other.onError === 'object' && other.onError.deadLetter === name);
      this.open.set(source, sources.filter(feedsIt));
    }
    this.hasRelays = [...this.open.values()].some((feeders) => feeders.length > 0);
  }

  /** Returns whether it closed any. The run must settle between two calls. */
  closeEnded(tasks: readonly Task[]): boolean {
    const ended = [...this.open].filter(
      ([{ topic }, feeders]) => this.inputHasEnded(topic.name) && !feeders.some((feeder) => this.open.has(feeder)),
    );
    for (const [source] of ended) {
      this.open.delete(source);
      for (const task of tasks) task.closeSource(source.name);
    }
    return ended.length > 0;
  }
}
