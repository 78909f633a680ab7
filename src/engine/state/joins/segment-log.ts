import { ByteWriter } from '../../../base/basics/byte-writer';
import { CorruptDataError } from '../../../base/basics/errors';
import { Timer, TimerQueue } from '../../../base/time/timer-queue';
import type { ChangelogWriter } from '../changelog/changelog-format';
import { JoinSegment } from './join-segment';
import type { OperatorStore } from '../operator-store';

const SEGMENT_BYTES = 256 * 1024;
/** A segment's key has a fixed width, so that keys sort as their sequence numbers do. */
const KEY_BYTES = 6;

export function segmentKey(sequence: number): Buffer {
  const key = Buffer.alloc(KEY_BYTES);
  key.writeUIntBE(sequence, 0, KEY_BYTES);
  return key;
}

function sequenceOf(key: Buffer): number {
  if (key.length !== KEY_BYTES) throw new CorruptDataError('the key of a join segment has the wrong length');
  return key.readUIntBE(0, KEY_BYTES);
}

/** Holds the segments of one join buffer, and writes their changes to the changelog. */
export class SegmentLog {
  /** The number of entries in all segments, including expired entries whose segment has not been dropped yet. */
  entries = 0;
  bytes = 0;
  /** The segments that are in memory, oldest first. */
  readonly hot = new Set<JoinSegment>();
  open: JoinSegment | undefined = undefined;
  /** Called when a segment is sealed or restored, and again whenever it is rewritten. */
  onSealed: (segment: JoinSegment) => void = () => {};
  private readonly byLatest = new TimerQueue<JoinSegment>();
  private readonly writer = new ByteWriter();
  private nextSequence = 0;
  /** The segments that were created, rewritten or dropped since the last commit. */
  private readonly unlogged = new Set<JoinSegment>();
  private readonly newlyMatched = new Set<JoinSegment>();

  constructor(
    private readonly store: OperatorStore,
    private readonly table: string,
    private readonly flagsTable: string,
  ) {}

  /** Loads the stored segments and yields each, so that the caller can move them to disk before all are in memory. */
  *restore(): Generator<JoinSegment> {
    const flags = new Map(Array.from(this.store.claim(this.flagsTable), ({ key, value }) => [sequenceOf(key), value]));
    for (const { key, value } of this.store.claim(this.table)) {
      const segment = JoinSegment.restore(sequenceOf(key), value);
      const bits = flags.get(segment.sequence);
      if (bits !== undefined) segment.restoreMatchedFlags(bits);
      this.hot.add(segment);
      this.entries += segment.count;
      this.nextSequence = segment.sequence + 1;
      this.admit(segment);
      yield segment;
    }
  }

  /** Returns the open segment and counts one more entry, which the caller must then append to it. */
  forAppend(entryId: number): JoinSegment {
    if (this.open !== undefined && this.open.length >= SEGMENT_BYTES) this.seal();
    if (this.open === undefined) {
      this.open = JoinSegment.open(this.nextSequence++, this.writer);
      this.open.firstId = entryId;
      this.hot.add(this.open);
      this.unlogged.add(this.open);
    }
    this.entries++;
    return this.open;
  }

  /** Makes the next commit log the segment's matched flags, if its bytes have already been logged. */
  noteMatch(segment: JoinSegment): void {
    if (segment.loggedInCommit !== undefined) this.newlyMatched.add(segment);
  }

  seal(): void {
    const { open } = this;
    if (open === undefined) return;
    open.seal();
    this.open = undefined;
    this.admit(open);
  }

  /** Drops the sealed segments that hold nothing after `time`. */
  dropUpTo(time: number): void {
    for (let due; (due = this.byLatest.takeDue(time)) !== undefined;) {
      const segment = due.owner;
      this.entries -= segment.count;
      this.bytes -= segment.length;
      this.hot.delete(segment);
      segment.release();
      this.unlogged.add(segment);
    }
  }

  /** Rewrites a sealed segment with its entries after `time` alone. */
  shrink(segment: JoinSegment, time: number): void {
    const { count, length } = segment;
    segment.retainAfter(time);
    this.entries += segment.count - count;
    this.bytes += segment.length - length;
    this.unlogged.add(segment);
    this.onSealed(segment);
  }

  /** Reads a cold segment's bytes back from the disk. */
  thaw(segment: JoinSegment): void {
    const { cold, owner } = this.store;
    segment.bytes = cold!.find(owner, this.table, segmentKey(segment.sequence))[0].value;
  }

  flush(out: ChangelogWriter): void {
    const put = (table: string, segment: JoinSegment, bytes: Buffer | undefined): void => {
      out.selectTable(this.store.owner, table);
      out.beginKey().bytes(segmentKey(segment.sequence));
      if (bytes === undefined) return out.remove();
      out.beginValue().bytes(bytes);
      out.put();
    };
    for (const segment of this.unlogged) {
      // The segment's own bytes carry the flags as they are now, so an older entry of flags must go.
      if (segment.flagsLogged) put(this.flagsTable, segment, undefined);
      if (segment.count > 0) put(this.table, segment, segment.bytes);
      else if (segment.loggedInCommit !== undefined) put(this.table, segment, undefined);
      segment.loggedInCommit = (this.store.cold?.commits.taken ?? 0) + 1;
      segment.flagsLogged = false;
      this.newlyMatched.delete(segment);
    }
    for (const segment of this.newlyMatched) {
      put(this.flagsTable, segment, segment.matchedFlags());
      segment.flagsLogged = true;
    }
    this.unlogged.clear();
    this.newlyMatched.clear();
  }

  private admit(segment: JoinSegment): void {
    this.bytes += segment.length;
    this.byLatest.add(new Timer(segment.latest, segment.sequence, segment));
    this.onSealed(segment);
  }
}
