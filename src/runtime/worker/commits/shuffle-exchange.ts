import type { PartitionWrite } from '../../../base/log/log';
import type { Shuffle } from '../../../engine/plan/plan';
import { SharedOutbox } from '../../../engine/task/shuffles/shared-outbox';
import { ShuffleInput } from '../../../engine/task/shuffles/shuffle-input';
import type { ShuffleWriter } from '../../../engine/task/shuffles/shuffle-writer';
import type { RunningTask } from '../tasks/running-task';
import type { RunContext } from '../tasks/task-runner';

/** An outbox's frames for one partition, and the input on this worker that has been handed them, if any has. */
interface Delivery {
  readonly outbox: SharedOutbox;
  readonly partition: number;
  readonly frames: readonly Buffer[];
  readonly input: ShuffleInput | undefined;
}

/**
 * Carries a worker's side of one shuffle. Its sending tasks share an outbox, which is emptied at each commit. Frames
 * for a task on the same worker are handed straight to it, and what it processes commits in the same transaction. All
 * other frames go through Kafka.
 */
export class ShuffleExchange {
  private outbox: SharedOutbox | undefined;
  private deliveries: Delivery[] = [];

  constructor(
    private readonly context: RunContext,
    readonly shuffle: Shuffle,
  ) {}

  /** Whether a marker has been held back, so that another commit must follow. */
  get hasPendingMarkers(): boolean {
    return this.outbox?.hasPendingMarkers ?? false;
  }

  /** Whether a receiver has been handed frames in the commit that is being taken. */
  get hasHandedOver(): boolean {
    return this.deliveries.some(({ input }) => input !== undefined);
  }

  /** Whether a receiver has yet to process some of what it has been handed. */
  get isAwaited(): boolean {
    return this.deliveries.some(({ input }) => input?.hasLocalFrames);
  }

  /** Whether one of these receivers has yet to fetch frames that this worker has written to Kafka. */
  hasUnfetchedFrames(receivers: readonly RunningTask[]): boolean {
    return receivers.some(({ task }) =>
      task.inputs.some(
        ({ spec, fetchOffset }) => spec.shuffle === this.shuffle && fetchOffset < this.context.writer.endOf(spec),
      ),
    );
  }

  /**
   * Empties the outbox, straight after a commit has been taken from each of its tasks. `receivers` are the tasks that
   * may be handed frames, and `senders` are the tasks that share the outbox from now on.
   */
  send(senders: readonly RunningTask[], receivers: readonly RunningTask[], promptly: boolean): void {
    const { outbox, shuffle, context } = this;
    const now = context.clock.now();
    if (outbox !== undefined) {
      const inputs = this.readyInputs(outbox, receivers);
      for (const [partition, frames] of outbox.take(now, promptly, (place) => inputs.has(place))) {
        const { input, receiver } = inputs.get(partition) ?? {};
        input?.handOver(outbox.head, frames);
        if (receiver !== undefined) receiver.sharesRows = receiver.hasChanges = true;
        this.deliveries.push({ outbox, partition, frames, input });
      }
    }
    const writers = senders.map((sender) => this.writerOf(sender));
    const members = outbox?.members ?? [];
    if (writers.length === members.length && writers.every((writer, index) => writer === members[index])) return;
    const next = (this.outbox = writers.length > 0 ? new SharedOutbox(context.job, shuffle, writers) : undefined);
    for (const sender of senders) sender.sharesRows = true;
    for (const writer of writers) writer.outbox = next;
    for (const [partition, frames] of next?.take(now, true, () => false) ?? [])
      this.deliveries.push({ outbox: next!, partition, frames, input: undefined });
  }

  /** Takes back what the receivers have not processed, and returns all that must be written to Kafka. */
  takeWrites(): PartitionWrite[] {
    const now = this.context.clock.now();
    return this.deliveries.splice(0).flatMap(({ outbox, partition, frames, input }) => {
      const unread = input === undefined ? frames : input.takeBack();
      return unread.length > 0 ? [outbox.toWrite(partition, unread, now)] : [];
    });
  }

  /** Forgets the outbox, once its tasks have been given up. */
  reset(): void {
    this.outbox = undefined;
    this.deliveries = [];
  }

  /**
   * The receivers that can be handed frames with no row overtaking another, by partition. Each has fetched the outbox's
   * latest frame in Kafka, and so also all that earlier owners of its tasks wrote.
   */
  private readyInputs(
    outbox: SharedOutbox,
    receivers: readonly RunningTask[],
  ): Map<number, { input: ShuffleInput; receiver: RunningTask }> {
    const ready = new Map<number, { input: ShuffleInput; receiver: RunningTask }>();
    if ('committedOnly' in this.shuffle.edge.routing) return ready;
    for (const receiver of receivers) {
      const input = receiver.task.inputs.find(({ spec }) => spec.shuffle === this.shuffle);
      if (!(input instanceof ShuffleInput) || !receiver.isActive) continue;
      const { spec, fetchOffset } = input;
      if (outbox.hasWrittenTo(spec.partition) && fetchOffset >= this.context.writer.endOf(spec))
        ready.set(spec.partition, { input, receiver });
    }
    return ready;
  }

  private writerOf({ task }: RunningTask): ShuffleWriter {
    return task.chain.shuffleWriters.find(({ shuffle }) => shuffle === this.shuffle)!;
  }
}
