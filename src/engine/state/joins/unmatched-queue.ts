import { Timer, TimerQueue } from '../../../base/time/timer-queue';
import { entryTime } from './join-entry';
import type { JoinSegment } from './join-segment';
import type { SegmentLog } from './segment-log';

export interface UnmatchedEntry {
  readonly segment: JoinSegment;
  readonly at: number;
  readonly index: number;
}

/** More entries than a segment can hold, so that a segment's sequence and an entry's index fit in one sort key. */
const ENTRIES_PER_SEGMENT = 2 ** 16;

/**
 * Finds the entries of an outer join's side that expire with no partner, in order of time. Only a segment that has
 * begun to expire has timers for its entries.
 */
export class UnmatchedQueue {
  private readonly byEarliest = new TimerQueue<JoinSegment>();
  private readonly entries = new TimerQueue<UnmatchedEntry>();
  private readonly expiring = new WeakMap<JoinSegment, Timer<UnmatchedEntry>[]>();

  /** Entries with a time up to `doneUpTo` were handled before the task started, and are skipped. */
  constructor(
    private readonly log: SegmentLog,
    private doneUpTo: number,
  ) {
    log.onSealed = (segment) => {
      for (const timer of this.expiring.get(segment) ?? []) this.entries.remove(timer);
      this.expiring.delete(segment);
      this.byEarliest.add(new Timer(segment.earliest, segment.sequence, segment));
    };
  }

  /** No entry expires unmatched before this time. */
  get nextTime(): number {
    const { open } = this.log;
    const inOpen = open === undefined || this.expiring.has(open) ? Infinity : open.earliest;
    return Math.min(inOpen, this.byEarliest.nextTime ?? Infinity, this.entries.nextTime ?? Infinity);
  }

  isExpiring(segment: JoinSegment): boolean {
    return this.expiring.has(segment);
  }

  appended(segment: JoinSegment, at: number): void {
    if (this.expiring.has(segment)) this.enqueue(segment, at, segment.count - 1);
  }

  /** Takes the earliest unmatched entry whose time is at or before `limit`. */
  takeDue(limit: number): UnmatchedEntry | undefined {
    const { open } = this.log;
    if (open !== undefined && open.earliest <= limit) this.begin(open);
    for (let due; (due = this.byEarliest.takeDue(limit)) !== undefined;) this.begin(due.owner);
    for (let due; (due = this.entries.takeDue(limit)) !== undefined;) {
      if (!due.owner.segment.isMatched(due.owner.at, due.owner.index)) return due.owner;
    }
    this.doneUpTo = Math.max(this.doneUpTo, limit);
    return undefined;
  }

  private begin(segment: JoinSegment): void {
    if (segment.count === 0 || this.expiring.has(segment)) return;
    this.expiring.set(segment, []);
    if (segment.coldFlags !== undefined) this.log.thaw(segment);
    segment.forEach((at, _end, index) => this.enqueue(segment, at, index));
  }

  private enqueue(segment: JoinSegment, at: number, index: number): void {
    const time = entryTime(segment.bytes, at);
    if (time <= this.doneUpTo || segment.isMatched(at, index)) return;
    const timer = new Timer(time, segment.sequence * ENTRIES_PER_SEGMENT + index, { segment, at, index });
    this.expiring.get(segment)!.push(this.entries.add(timer));
  }
}
