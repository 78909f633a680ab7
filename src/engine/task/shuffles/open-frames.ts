import type { StoredValue } from '../../state/stored-value';
import { FrameWriter, type SourceEnd } from './shuffle-format';

const FRAME_BYTES = 64 * 1024;
const ACTIVE = '';
const UNKNOWN = '?';

/**
 * The frames that one sender is filling, one for each partition of a shuffle. It remembers what each partition has been
 * told of the sender's watermark and idleness.
 */
export class OpenFrames {
  private readonly frames: (FrameWriter | undefined)[];
  /** What each partition was last told about idleness: the source positions as JSON, `ACTIVE` or `UNKNOWN`. */
  private readonly toldStatus: string[];
  private watermark = -Infinity;
  private idleAt: readonly SourceEnd[] | undefined;
  private status = ACTIVE;

  /** With `followsAnother`, the partitions may have heard from an earlier sender, so each must be told anew. */
  constructor(
    partitions: number,
    followsAnother: boolean,
    /** Takes a finished frame's items, which are valid only during the call. */
    private readonly onFrame: (partition: number, items: Buffer) => void,
  ) {
    this.frames = new Array<undefined>(partitions).fill(undefined);
    this.toldStatus = new Array<string>(partitions).fill(followsAnother ? UNKNOWN : ACTIVE);
  }

  /** Adds a row, after the watermark that was current when it was emitted. */
  add(partition: number, watermark: number, timestamp: number, value: StoredValue): void {
    const frame = (this.frames[partition] ??= new FrameWriter());
    frame.addWatermark(watermark);
    frame.addEntry(timestamp, value);
    if (frame.length < FRAME_BYTES) return;
    this.onFrame(partition, frame.take());
    this.toldStatus[partition] = ACTIVE;
  }

  /**
   * Ends the frames that have rows with the sender's watermark and, if it is idle, its source positions. Returns the
   * other partitions that have yet to hear those.
   */
  finish(watermark: number, idleAt: readonly SourceEnd[] | undefined): number[] {
    const { frames, toldStatus } = this;
    this.watermark = watermark;
    this.idleAt = idleAt;
    this.status = idleAt === undefined ? ACTIVE : JSON.stringify(idleAt);
    const untold = [];
    for (let partition = 0; partition < frames.length; partition++) {
      const frame = frames[partition];
      if (frame !== undefined && frame.length > 0) this.tell(partition);
      else if ((frame?.watermark ?? -Infinity) !== watermark || toldStatus[partition] !== this.status)
        untold.push(partition);
    }
    return untold;
  }

  /** Whether the partition may take the sender for idle although it is active. That news cannot wait. */
  isMisled(partition: number): boolean {
    return this.status === ACTIVE && this.toldStatus[partition] !== ACTIVE;
  }

  /** Sends the partition what `finish` was last given. If it has no rows to go with that, the frame is a marker. */
  tell(partition: number): void {
    const frame = (this.frames[partition] ??= new FrameWriter());
    frame.addWatermark(this.watermark);
    if (this.idleAt !== undefined) frame.addIdle(this.idleAt);
    this.onFrame(partition, frame.take());
    this.toldStatus[partition] = this.status;
  }
}
