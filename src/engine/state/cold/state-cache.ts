/** A table or join buffer that holds state in memory, and can evict what the disk also has. */
export interface CacheUser {
  /** An estimate of the memory that it holds. */
  readonly residentBytes: number;
  /** Evicts what it can, until it holds no more than `bytes`. */
  shrinkTo(bytes: number): void;
}

/** Shrinking goes well below the limit, so that it is rare. */
const SHRINK_TO = 0.8;
/** After a shrink that could not reach the limit, the next attempt waits until the cache has grown by this factor. */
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

  /** Called when a commit has reached the disk. Its changes were pinned in memory until now, and can be evicted. */
  onCommitStored(): void {
    this.shrinkAbove = this.limit;
    this.evictIfOverLimit();
  }

  /** Evicts state if the cache is over its limit. Call it only between records, when no operator holds a row. */
  evictIfOverLimit(): void {
    const { bytes, limit } = this;
    if (bytes <= this.shrinkAbove) return;
    const share = (limit * SHRINK_TO) / bytes;
    for (const users of this.users.values()) for (const user of users) user.shrinkTo(user.residentBytes * share);
    this.shrinkAbove = Math.max(limit, this.bytes * RETRY_AFTER_GROWTH);
  }
}
