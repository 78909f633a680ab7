/**
 * A record more than this many ms ahead of all earlier ones is a leap. One this far behind a leap can be left behind.
 */
const FAR = 60_000;
/** A leap is forgotten once its `keptUp` exceeds its `leftBehind` by this many records. */
const FORGOTTEN_AFTER = 10;

/** A record whose timestamp was far ahead of all earlier ones, with counts of the records that followed it. */
export interface Leap {
  readonly offset: number;
  readonly timestamp: number;
  /** How many later records were both late and far behind the leap. Many suggest that its timestamp is wrong. */
  leftBehind: number;
  /** How many later records were not left behind. */
  keptUp: number;
}

/** The state of a `TimestampJumpDetector`, from which it can be restored. */
export interface TimestampsSeen {
  readonly highest: number;
  readonly leap?: Readonly<Leap>;
}

/** Tells a stray far-future record in a partition from a mere gap in its traffic, by the records that follow. */
export class TimestampJumpDetector {
  private highest: number;
  private leap: Leap | undefined;

  constructor(restored: TimestampsSeen | undefined) {
    this.highest = restored?.highest ?? -Infinity;
    this.leap = restored?.leap && { ...restored.leap };
  }

  get seen(): TimestampsSeen {
    const { highest, leap } = this;
    return leap === undefined ? { highest } : { highest, leap: { ...leap } };
  }

  /** Takes account of one record. `watermark` is the partition's watermark from before that record. */
  note(timestamp: number, offset: number, watermark: number): void {
    const { leap } = this;
    if (timestamp - this.highest > FAR) this.leap = { offset, timestamp, leftBehind: 0, keptUp: 0 };
    else if (leap !== undefined) {
      if (timestamp <= watermark && timestamp < leap.timestamp - FAR) leap.leftBehind++;
      else if (++leap.keptUp - leap.leftBehind >= FORGOTTEN_AFTER) this.leap = undefined;
    }
    if (timestamp > this.highest) this.highest = timestamp;
  }
}
