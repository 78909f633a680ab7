import type { InputCheckpoint, SenderCheckpoint, SharedSenderCheckpoint } from '../commits/checkpoint';
import { type FrameHead, type SourceEnd, idleTogetherAt } from './shuffle-format';
import { type TaskSet, taskSet, tasksIn } from './task-set';

/** What is known of one upstream task, or of several that share their frames. */
export class Sender {
  watermark = -Infinity;
  nextSequence: number | undefined = undefined;
  /** The source positions at which it went idle. It is undefined while it is active. */
  idleAt: readonly SourceEnd[] | undefined = undefined;
  /** Whether it has sent the end of input as a run ends. That watermark is held back until all inputs can end. */
  ended = false;

  /** Whether a frame with this sequence number may come next. A sender that starts afresh begins at 0. */
  expects(sequence: number): boolean {
    return sequence === 0 || sequence === (this.nextSequence ?? sequence);
  }
}

function restoredSender(checkpoint: SenderCheckpoint | undefined): Sender {
  const sender = new Sender();
  if (checkpoint) [sender.watermark, sender.nextSequence, sender.idleAt] = checkpoint;
  return sender;
}

function checkpointOf({ watermark, nextSequence, idleAt }: Sender): SenderCheckpoint {
  return [watermark, nextSequence, idleAt];
}

/**
 * The senders of one shuffle partition. Each upstream task is spoken for by whoever named it last in a frame: the task
 * itself, or a set of tasks on one worker.
 */
export class UpstreamSenders {
  /** The senders that speak for at least one task. */
  all: readonly Sender[] = [];
  /** By task: the task as a sender of its own frames. */
  private readonly own: readonly Sender[];
  /** By task: the sender that speaks for it. */
  private readonly speakers: Sender[];
  private shared = new Map<TaskSet, Sender>();
  /** The checkpoint of `own`, kept while every task is in a shared sender, since it cannot change then. */
  private ownCheckpoint: SenderCheckpoint[] | undefined;

  constructor(
    private readonly stageId: number,
    tasks: number,
    restored: InputCheckpoint | undefined,
  ) {
    const known = restored?.senderStageId === stageId ? restored : undefined;
    this.own = Array.from({ length: tasks }, (_, task) => restoredSender(known?.senders?.[task]));
    this.speakers = [...this.own];
    for (const [set, ...checkpoint] of known?.sharedSenders ?? []) this.share(set, restoredSender(checkpoint));
    this.regroup();
  }

  get lowestWatermark(): number {
    const { all } = this;
    let lowest = Infinity;
    for (let index = 0; index < all.length; index++) if (all[index].watermark < lowest) lowest = all[index].watermark;
    return lowest;
  }

  /** The senders' source positions, if all that have not ended say that they are idle. */
  get idleAt(): SourceEnd[] | undefined {
    return idleTogetherAt(this.all);
  }

  /** The sender of a frame, which from now on speaks for the tasks that the frame names. */
  of({ stageId, sender: name }: FrameHead): Sender {
    // Records from a stage that fed this topic before an edit still count, but its watermarks no longer do.
    if (stageId !== this.stageId) return new Sender();
    if (typeof name !== 'number') return this.shared.get(name) ?? this.newShared(name);
    const sender = this.own.at(name) ?? new Sender();
    if ((this.speakers[name] ?? sender) === sender) return sender;
    sender.watermark = this.speakers[name].watermark;
    sender.idleAt = undefined;
    this.speakers[name] = sender;
    this.regroup();
    return sender;
  }

  checkpoint(): Pick<InputCheckpoint, 'senderStageId' | 'senders' | 'sharedSenders'> {
    const senders = this.ownCheckpoint ?? this.own.map(checkpointOf);
    if (this.shared.size === this.all.length) this.ownCheckpoint = senders;
    if (this.shared.size === 0) return { senderStageId: this.stageId, senders };
    const sharedSenders = [...this.shared].map(([set, sender]): SharedSenderCheckpoint => [
      set,
      ...checkpointOf(sender),
    ]);
    return { senderStageId: this.stageId, senders, sharedSenders };
  }

  private newShared(set: TaskSet): Sender {
    const sender = new Sender();
    sender.watermark = Math.min(...tasksIn(set).map((task) => this.speakers.at(task)?.watermark ?? -Infinity));
    this.share(set, sender);
    this.regroup();
    return sender;
  }

  private share(set: TaskSet, sender: Sender): void {
    for (const task of tasksIn(set)) if (task < this.speakers.length) this.speakers[task] = sender;
    this.shared.set(set, sender);
  }

  /** Files each shared sender under the tasks that it still speaks for. */
  private regroup(): void {
    const before = this.shared;
    this.shared = new Map();
    for (const [set, sender] of before) {
      const tasks = tasksIn(set).filter((task) => this.speakers[task] === sender);
      if (tasks.length > 0) this.shared.set(taskSet(tasks), sender);
    }
    this.all = [...new Set(this.speakers)];
    this.ownCheckpoint = undefined;
  }
}

/** The same knowledge with no shared senders, which is the form that every release can read. */
export function withoutSharedSenders({ sharedSenders, ...input }: InputCheckpoint): InputCheckpoint {
  if (sharedSenders === undefined) return input;
  const senders = [...input.senders!];
  for (const [set, watermark, , idleAt] of sharedSenders)
    for (const task of tasksIn(set)) senders[task] = [watermark, senders[task][1], idleAt];
  return { ...input, senders };
}
