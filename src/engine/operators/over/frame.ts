import type { KeyId } from '../../../base/serde/keys/keys';

export interface FrameRecord {
  /** The sub-id of the state row that stores the record. */
  readonly subId: KeyId;
  readonly time: number;
  readonly value: unknown;
}

/** The records in one key's frame, oldest first. Each has a position, which is one more than that of the one before. */
export class Frame {
  private head = 0;

  constructor(
    private records: (FrameRecord | undefined)[],
    /** The oldest record's position. */
    public start: number,
  ) {}

  get size(): number {
    return this.records.length - this.head;
  }

  /** The position that the next record gets. */
  get end(): number {
    return this.start + this.size;
  }

  at(position: number): FrameRecord {
    return this.records[this.head + position - this.start]!;
  }

  add(record: FrameRecord): void {
    this.records.push(record);
  }

  takeOldest(): FrameRecord {
    const record = this.at(this.start);
    this.start++;
    this.records[this.head++] = undefined;
    if (this.head >= this.size) {
      this.records = this.records.slice(this.head);
      this.head = 0;
    }
    return record;
  }
}
