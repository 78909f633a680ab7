import { userTopics } from '../../engine/plan/user-topics';
import { SourceInput } from '../../engine/task/inputs/source-input';
import type { Feeds } from '../../runtime/local/embedded-sources';
import type { HostedRun } from '../../runtime/local/local-host';
import type { FileInput } from './file-input';

interface FileFeed {
  readonly input: FileInput;
  /** The tasks' inputs that read the file's partitions. */
  readonly readers: readonly SourceInput[];
}

/**
 * Feeds files to a local run. What it feeds next depends only on what the job has processed, and it waits for that
 * file however long that takes. So results do not depend on the speed of reading.
 */
export class FileFeeds implements Feeds {
  private readonly files: readonly FileFeed[];
  private readonly written: ReadonlySet<string>;

  constructor(
    private readonly hosted: HostedRun,
    inputs: readonly FileInput[],
    private readonly mustPause: () => boolean,
    private readonly signal: AbortSignal,
  ) {
    const { run, wake } = hosted;
    const { sinks, deadLetters } = userTopics(run.context.job.plan.graph);
    this.written = new Set([...sinks.map(({ topic }) => topic.name), ...deadLetters]);
    const all = run.tasks.flatMap((task) => task.inputs).filter((reader) => reader instanceof SourceInput);
    this.files = inputs.map((input) => {
      const partitions = [...input.filePartitions.values()].map(({ partition }) => partition);
      const readers = all.filter(
        ({ spec }) => spec.topic === input.file.topic.name && partitions.includes(spec.partition),
      );
      for (const reader of readers) reader.expectsMore = true;
      input.start(signal, wake);
      return { input, readers };
    });
  }

  get ended(): boolean {
    return this.hosted.embedded.ended && this.files.every(({ input }) => input.hasEnded);
  }

  hasEnded(topic: string): boolean {
    return this.hosted.embedded.hasEnded(topic) && this.of(topic).every(({ input }) => input.hasEnded);
  }

  preload(topic: string): void {
    this.hosted.embedded.preload(topic);
  }

  pump(isWanted?: (topic: string) => boolean): boolean {
    if (this.signal.aborted || this.mustPause()) return false;
    const open = this.files.filter(({ input }) => !input.hasEnded);
    // A broadcast is read whole before anything else, as a worker reads its topic.
    const broadcasts = open.filter(({ readers }) => readers.some(({ spec }) => spec.broadcast !== undefined));
    if (broadcasts.length > 0) return this.feed(broadcasts.slice(0, 1));
    const fed = this.feed(furthestBehind(open));
    return this.hosted.embedded.pump(isWanted) || fed;
  }

  release(topic: string, offset: number, partition: number): void {
    this.hosted.embedded.release(topic, offset, partition);
    for (const { input, readers } of this.of(topic)) {
      const filePartition = [...input.filePartitions.values()].find((each) => each.partition === partition);
      // The line of a record whose timestamp leapt ahead is kept, since the final diagnosis may name it.
      const leap = readers.find(({ spec, timed }) => spec.partition === partition && timed)?.jumps.seen.leap;
      filePartition?.release(offset, leap?.offset);
    }
  }

  private of(topic: string): FileFeed[] {
    return this.files.filter(({ input }) => input.file.topic.name === topic);
  }

  private feed(wanted: readonly FileFeed[]): boolean {
    // A pipe may stay silent for good, so only a file is waited for.
    if (wanted.some(({ input }) => !input.isReady && input.file.source.isRepeatable)) return false;
    const ready = wanted.filter(({ input }) => input.isReady);
    for (const { input, readers } of ready) {
      input.feed(this.hosted.local);
      if (!input.hasEnded) continue;
      for (const reader of readers) {
        reader.expectsMore = false;
        reader.closed = !this.written.has(reader.spec.topic);
      }
    }
    this.hosted.local.flush();
    return ready.length > 0;
  }
}

/** The files that the job is waiting for. To read any other would only fill memory. */
function furthestBehind(open: readonly FileFeed[]): FileFeed[] {
  const timed = open.flatMap(({ readers }) => readers.filter((reader) => reader.timed));
  const lowest = Math.min(...timed.map(({ outputWatermark }) => outputWatermark));
  return open.filter(({ readers }) =>
    readers.some((reader) => !reader.hasBacklog && (!reader.timed || reader.outputWatermark === lowest)),
  );
}
