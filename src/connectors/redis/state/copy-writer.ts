import { randomUUID } from 'node:crypto';
import { pause, systemClock } from '../../../base/basics/clock';
import { Wakeup } from '../../../base/basics/wakeup';
import type { ChangelogSource, CopyStamp } from '../../../engine/state/changelog/backend';
import type { ChangelogRecord } from '../../../engine/state/changelog/changelog-format';
import { type CopyHead, NOTHING } from './copy-head';
import type { PendingChanges } from './pending-changes';
import type { RedisCopy, CopyObservation } from './redis-copy';
import type { CopyFailureLog } from './copy-failure-log';

// These are real time, whatever the job's clock says.
const LOOK_INTERVAL = 2000;
const FIRST_DELAY = 250;
const LONGEST_RETRY_DELAY = 30_000;
const LONGEST_REBUILD_DELAY = 300_000;
const CLOSE_TIMEOUT = 5000;

/** What the task's start learned of the copy. */
export interface CopyAtStart {
  readonly seen?: CopyObservation;
  /** Set if the task was loaded from it. */
  readonly build?: string;
}

/**
 * Keeps one task's copy up with its commits, from the first on, and mends it from the changelog where the pending
 * changes do not reach back far enough.
 */
export class CopyWriter {
  private readonly wakeup = new Wakeup(systemClock);
  private readonly closing = new AbortController();
  private running: Promise<void> | undefined;
  private isAbandoned = false;
  private commits = 0;
  /** Only a build that this task has loaded or begun is trusted. */
  private build: string | undefined;
  /** A copy that may be a newer owner's, and the count of commits that will prove that it is not. */
  private doubt: { readonly seen: CopyObservation; readonly until: number } | undefined;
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
    this.doubt = seen && { seen, until: 1 };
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

  /** A write that is refused ends it: the next look shows why. */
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
    this.failureLog.whole(this.copy.key);
  }

  /** Kafka refuses a zombie's commits. So if one that began after a look succeeds, no newer owner made what was seen. */
  private mayWrite(seen: CopyObservation): boolean {
    const { incarnation, offset } = this.pending.stamp;
    if (Number(seen.fence) <= offset && (seen.head?.stamp.incarnation ?? incarnation) === incarnation) return true;
    // The next commit may be under way already.
    if (!this.doubt?.seen.bytes.equals(seen.bytes) || this.doubt.seen.fence !== seen.fence)
      this.doubt = { seen, until: this.commits + 2 };
    if (this.commits < this.doubt.until) return false;
    this.build = undefined;
    return true;
  }

  private async trusted({ head }: CopyObservation): Promise<CopyHead | undefined> {
    if (head === undefined || head.build !== this.build) return undefined;
    const { offset } = head.stamp;
    const fits = offset >= this.pending.from || offset === NOTHING || (await this.changelog.isUsable(head.stamp));
    return fits ? head : undefined;
  }

  /** Ever more rarely while copies keep vanishing, or a Redis that is too small would have Kafka read without end. */
  private async rebuild(seen: CopyObservation): Promise<CopyHead | undefined> {
    if (this.build !== undefined)
      this.failureLog.unfit(this.copy.key, seen.bytes.length === 0 ? 'has gone' : 'is damaged or out of date');
    const since = systemClock.now() - this.rebuiltAt;
    if (this.isAbandoned || (since < this.rebuildDelay && !this.closing.signal.aborted)) return undefined;
    const head = { build: randomUUID(), stamp: { ...this.pending.stamp, offset: NOTHING } };
    if (!(await this.copy.reset(seen, head, this.pending.stamp.offset))) return undefined;
    this.build = head.build;
    this.rebuiltAt = systemClock.now();
    this.rebuildDelay =
      since > 2 * LONGEST_REBUILD_DELAY ? FIRST_DELAY : Math.min(this.rebuildDelay * 2, LONGEST_REBUILD_DELAY);
    return head;
  }

  private async catchUp(from: CopyHead): Promise<CopyHead | undefined> {
    let head = from;
    const lacking = from.stamp.offset === NOTHING ? undefined : from.stamp;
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
