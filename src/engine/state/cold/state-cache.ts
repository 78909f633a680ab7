/** Something that keeps state in memory which a cold store also has. */
export interface CacheUser {
  /** An estimate. */
  readonly residentBytes: number;
  /** Lets go of what it can, down to `bytes`. */
  shrinkTo(bytes: number): void;
}

/** Shrinking goes well below the limit, so that it is rare. */
const SHRINK_TO = 0.8;
const RETRY_AFTER_GROWTH = 1.1;

/** Keeps the state that all a worker's tasks have in memory within one limit. */
export class StateCache {
  private readonly users = new Map<object, CacheUser[]>();
  private shrinkAbove: number;

  constructor(readonly limit: number) {
    this.shrinkAbove = limit;
  }

  get bytes(): number {
    let bytes = 0;
    for (const users of this.users.values()) for (const user of users) bytes += user.residentBytes;
    return bytes;
  }

  add(task: object, user: CacheUser): void {
    this.users.set(task, [...(this.users.get(task) ?? []), user]);
  }

  forget(task: object): void {
    this.users.delete(task);
  }

  /** Changes stay in memory until their commit is stored. Now some are. */
  unpinned(): void {
    this.shrinkAbove = this.limit;
    this.relieve();
  }

  /** Only between records: no operator may be holding on to a row. */
  relieve(): void {
    const { bytes, limit } = this;
    if (bytes <= this.shrinkAbove) return;
    const share = (limit * SHRINK_TO) / bytes;
    for (const users of this.users.values()) for (const user of users) user.shrinkTo(user.residentBytes * share);
    this.shrinkAbove = Math.max(limit, this.bytes * RETRY_AFTER_GROWTH);
  }
}
