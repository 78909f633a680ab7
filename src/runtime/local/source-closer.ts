import { type Graph, type SourceNode, ancestry } from '../../engine/plan/graph';
import { userTopics } from '../../engine/plan/user-topics';
import type { Task } from '../../engine/task/task';

/**
 * Tells a local run's tasks which sources have ended. A source whose topic the job itself writes ends only after all
 * the sources upstream of that write.
 */
export class SourceCloser {
  /** Whether the job reads a topic that it writes. */
  readonly readsOwnOutput: boolean;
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
    this.readsOwnOutput = [...this.open.values()].some((upstream) => upstream.length > 0);
  }

  /** Closes the sources that have ended, and returns whether there were any. The run must settle between two calls. */
  closeEnded(tasks: readonly Task[]): boolean {
    const ended = [...this.open].filter(
      ([{ topic }, upstream]) => this.inputHasEnded(topic.name) && !upstream.some((other) => this.open.has(other)),
    );
    for (const [source] of ended) {
      this.open.delete(source);
      for (const task of tasks) task.closeSource(source.name);
    }
    return ended.length > 0;
  }
}
