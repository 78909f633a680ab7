import { randomUUID } from 'node:crypto';
import { pause, systemClock } from '../../../base/basics/clock';
import { Wakeup } from '../../../base/basics/wakeup';
import type { ChangelogSource, CopyStamp } from '../../../engine/state/changelog/backend';
import type { ChangelogRecord } from '../../../engine/state/changelog/changelog-format';
import { type CopyHead, EMPTY_OFFSET } from './copy-head';
import type { PendingChanges } from './pending-changes';
import type { RedisCopy, CopyObservation } from './redis-copy';
import type { CopyFailureLog } from './copy-failure-log';

// These times are in ms of the real clock, whatever the job's clock says.
const LOOK_INTERVAL = 2000;
const FIRST_DELAY = 250;
const LONGEST_RETRY_DELAY = 30_000;
const LONGEST_REBUILD_DELAY = 300_000;
const CLOSE_TIMEOUT = 5000;

/** What a task found out about its copy in Redis when it started. */
export interface CopyAtStart {
  readonly seen?: CopyObservation;
  /** The copy's build id, if the task's state was loaded from the copy. */
  readonly build?: string;
}

/**
 * Writes one task's commits to the changelog's copy in Redis, in the background and from the first commit on. If the
 * copy is further behind than the pending changes reach, the gap is read from the changelog.
 */
export class CopyWriter {
  private readonly wakeup = new Wakeup(systemClock);
  private readonly closing = new AbortController();
  private running: Promise<void> | undefined;
  /** True once `close` has stopped waiting. No write starts after that. */
  private isAbandoned = false;
  private commits = 0;
  /** The id of the build that this task loaded or began. No other build is trusted. */
  private build: string | undefined;
  /** A copy that a newer owner of the task may have written, and the value of `commits` that will rule that out. */
  private ownerCheck: { readonly seen: CopyObservation; readonly until: number } | undefined;
  private rebuiltAt = -Infinity;
  private rebuildDelay = 0;

  constructor(
    private readonly copy: RedisCopy,
    private readonly changelog: ChangelogSource,
    private readonly failureLog: CopyFailureLog,
    private pending: PendingChanges,
    { seen, build }: CopyAtStart,
  ) {
    this.build = build;
    this.ownerCheck = seen && { seen, until: 1 };
  }

  committed(records: readonly ChangelogRecord[], stamp: CopyStamp): void {
    this.pending.add(records, stamp);
    this.commits++;
    this.running ??= this.run();
    this.wakeup.call();
  }

  /** Gives the copy a last chance to catch up. */
  async close(): Promise<void> {
    this.closing.abort();
    this.wakeup.call();
    const timeout = new AbortController();
    await Promise.race([this.running, pause(systemClock, CLOSE_TIMEOUT, timeout.signal)]);
    timeout.abort();
    this.isAbandoned = true;
    this.pending.release();
  }

  private async run(): Promise<void> {
    const { signal } = this.closing;
    for (let retryDelay = FIRST_DELAY, isLast = false; !isLast && !this.isAbandoned;) {
      isLast = signal.aborted;
      try {
        await this.update();
        retryDelay = FIRST_DELAY;
        if (!signal.aborted) await this.wakeup.wait(LOOK_INTERVAL);
      } catch (error) {
        if (this.isAbandoned) return;
        this.failureLog.failed(this.copy.key, error);
        await pause(systemClock, retryDelay, signal);
        retryDelay = Math.min(retryDelay * 2, LONGEST_RETRY_DELAY);
      }
    }
  }

  /** Brings the copy up to date. If Redis refuses a write it stops, and the next update finds out why. */
  private async update(): Promise<void> {
    const seen = await this.copy.look();
    if (!this.mayWrite(seen)) return;
    let head = (await this.trusted(seen)) ?? (await this.rebuild(seen));
    while (head !== undefined && head.stamp.offset < this.pending.from) head = await this.catchUp(head);
    if (head === undefined) return;
    if (head.stamp.offset < this.pending.stamp.offset) {
      const changes = this.pending;
      this.pending = changes.next();
      try {
        if (!(await this.write(changes.records.values(), head, changes.stamp))) return;
      } finally {
        changes.release();
      }
    }
    this.failureLog.recovered(this.copy.key);
  }

  /**
   * Whether this worker may write to the copy. One that is fenced past this task's commits, or is of another changelog
   * incarnation, may be a newer owner's. Kafka refuses a zombie's commits, so if a commit that began after the copy was
   * seen succeeds, there is no newer owner, and the copy is rebuilt.
   */
  private mayWrite(seen: CopyObservation): boolean {
    const { incarnation, offset } = this.pending.stamp;
    if (Number(seen.fence) <= offset && (seen.head?.stamp.incarnation ?? incarnation) === incarnation) return true;
    // Wait for two commits, since the next one may have begun before the copy was seen.
    if (!this.ownerCheck?.seen.bytes.equals(seen.bytes) || this.ownerCheck.seen.fence !== seen.fence)
      this.ownerCheck = { seen, until: this.commits + 2 };
    if (this.commits < this.ownerCheck.until) return false;
    this.build = undefined;
    return true;
  }

  /** The copy's head, if it is of this task's build and can still be caught up. */
  private async trusted({ head }: CopyObservation): Promise<CopyHead | undefined> {
    if (head === undefined || head.build !== this.build) return undefined;
    const { offset } = head.stamp;
    const fits = offset >= this.pending.from || offset === EMPTY_OFFSET || (await this.changelog.isUsable(head.stamp));
    return fits ? head : undefined;
  }

  /**
   * Replaces the copy with an empty one. It backs off while copies keep vanishing, or a Redis that is too small would
   * cause the changelog to be read again without end.
   */
  private async rebuild(seen: CopyObservation): Promise<CopyHead | undefined> {
    if (this.build !== undefined)
      this.failureLog.unfit(this.copy.key, seen.bytes.length === 0 ? 'has gone' : 'is damaged or out of date');
    const since = systemClock.now() - this.rebuiltAt;
    if (this.isAbandoned || (since < this.rebuildDelay && !this.closing.signal.aborted)) return undefined;
    const head = { build: randomUUID(), stamp: { ...this.pending.stamp, offset: EMPTY_OFFSET } };
    if (!(await this.copy.reset(seen, head, this.pending.stamp.offset))) return undefined;
    this.build = head.build;
    this.rebuiltAt = systemClock.now();
    this.rebuildDelay =
      since > 2 * LONGEST_REBUILD_DELAY ? FIRST_DELAY : Math.min(this.rebuildDelay * 2, LONGEST_REBUILD_DELAY);
    return head;
  }

  /** Copies from the changelog up to where the pending changes begin. Gives `undefined` if a write is refused. */
  private async catchUp(from: CopyHead): Promise<CopyHead | undefined> {
    let head = from;
    const lacking = from.stamp.offset === EMPTY_OFFSET ? undefined : from.stamp;
    for await (const { records, stamp } of this.changelog.read(lacking, this.pending.from)) {
      if (!(await this.write(records, head, stamp))) return undefined;
      head = { ...head, stamp };
    }
    return head;
  }

  private async write(records: Iterable<ChangelogRecord>, head: CopyHead, stamp: CopyStamp): Promise<boolean> {
    return !this.isAbandoned && this.copy.write(records, head, { ...head, stamp }, () => this.pending.stamp.offset);
  }
}
