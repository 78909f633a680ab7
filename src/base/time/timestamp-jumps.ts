/** A record this far ahead of all before it has leapt, and one this far behind it has been left behind. */
const FAR = 60_000;
/** A leap is forgotten once the records that keep up with it are this many more than those that do not. */
const FORGOTTEN_AFTER = 10;

/** A record whose timestamp was far ahead of all before it, and what came after it. */
export interface Leap {
  readonly offset: number;
  readonly timestamp: number;
  leftBehind: number;
  keptUp: number;
}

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

  /** `watermark` is the partition's, from before this record. */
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
