import type { Stage } from '../../plan/plan';
import type { ProgressBoard } from '../progress/progress-board';

/** How far a stage's tasks together, and one task at least, may run ahead. */
const STAGE_LEAD_BYTES = 32 << 20;
const LEAST_LEAD_BYTES = 2 << 20;

/** Only stages that wait for nothing but their own fetches pace each other, so that waiting cannot go in a circle. */
function isPaced(stage: Stage): boolean {
  return stage.incoming.length === 0 && stage.sources.every(({ timed }) => timed);
}

/**
 * Pauses a source task that is far ahead in event time of a backlogged task that feeds the same stage. That stage
 * would have to keep all the lead in its state.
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
    this.peers = isPaced(stage) ? [...new Set(feeders)].filter(isPaced) : [];
    this.limit = Math.max(STAGE_LEAD_BYTES / stage.tasks, LEAST_LEAD_BYTES);
  }

  /** The count of consumed bytes at which the task must pause. */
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
