import type { Stage } from '../../plan/plan';
import type { ProgressBoard } from '../progress/progress-board';

/**
 * How many bytes a stage's tasks may read ahead in all. Each task gets an equal share, but at least the second figure.
 */
const STAGE_LEAD_BYTES = 32 << 20;
const LEAST_LEAD_BYTES = 2 << 20;

/** Only stages that read nothing but sources with event time are throttled, so that no cycle of waiting can form. */
function isThrottled(stage: Stage): boolean {
  return stage.incoming.length === 0 && stage.sources.every(({ timed }) => timed);
}

/**
 * Pauses a source task that is far ahead, in event time, of a task that has a backlog and feeds the same downstream
 * stage. That stage would otherwise have to keep all the early records in its state.
 */
export class SourceThrottle {
  private readonly peers: Stage[];
  private readonly limit: number;
  /** The watermarks that the task has passed, and how many bytes it had consumed just before each. */
  private readonly marks: { watermark: number; bytes: number }[] = [];
  private markedBytes = 0;

  constructor(private readonly task: { readonly stage: Stage; readonly partition: number }) {
    const { stage } = task;
    const feeders = stage.outgoing.flatMap(({ to }) => to.incoming.map(({ from }) => from));
    this.peers = isThrottled(stage) ? [...new Set(feeders)].filter(isThrottled) : [];
    this.limit = Math.max(STAGE_LEAD_BYTES / stage.tasks, LEAST_LEAD_BYTES);
  }

  /** The value of `consumedBytes` at which the task must pause, or `Infinity` if it is not ahead. */
  pauseAt(board: ProgressBoard, watermark: number, consumedBytes: number): number {
    const { marks } = this;
    if (this.peers.length === 0) return Infinity;
    if (watermark > (marks.at(-1)?.watermark ?? -Infinity) && consumedBytes > this.markedBytes) {
      marks.push({ watermark, bytes: this.markedBytes });
    }
    this.markedBytes = consumedBytes;
    const slowest = board.slowest('backlogs', this.peers, this.task);
    while (marks.length > 0 && marks[0].watermark <= slowest) marks.shift();
    return marks.length > 0 ? marks[0].bytes + this.limit : Infinity;
  }
}
