import { ByteReader } from '../../../base/basics/byte-reader';
import type { ChangelogWriter } from '../changelog/changelog-format';
import { ColdHits, ColdRun } from '../cold/cold-run';
import type { CacheUser } from '../cold/state-cache';
import { FormatTable } from './format-table';
import { FLAGS_AT, MATCHED, entryHash, entryTime, locateValue } from './join-entry';
import { JoinIndex } from './join-index';
import type { JoinSegment } from './join-segment';
import type { CustomState, OperatorStore } from '../operator-store';
import { SegmentLog } from './segment-log';
import type { FormatResolver, StoredValue } from '../stored-value';
import { type UnmatchedEntry, UnmatchedQueue } from './unmatched-queue';

/** How much a restore from disk gathers before it moves it out of memory again. */
const RESTORED_RUN_BYTES = 8 << 20;
const SMALLEST_RUN_BYTES = 1 << 20;

export interface JoinBufferSettings {
  /** A probe covers at most this many ms. */
  readonly span: number;
  readonly resolve: FormatResolver;
  /** Which of the operator's inputs it holds. */
  readonly input: number;
  /** The time up to which entries have expired, once the operator has got to `watermark`. */
  readonly expiryAt: (watermark: number) => number;
  /** Where the operator had got to at the checkpoint. */
  readonly watermark: number;
  /** Whether `takeUnmatched` is going to be used. */
  readonly outer: boolean;
}

/**
 * One side of an interval join: records kept as bytes, found by key hash and time, decoded only on a match, and
 * expired a segment at a time. An id holds until the next call that changes the buffer. One below 0 is a cold entry's.
 */
export class JoinBuffer implements CustomState, CacheUser {
  /** Entries at or before this time may be dropped. The owner must no longer ask for them. */
  expiredUpTo: number;
  /** The ids that the latest `probe` found, in the first places. */
  found: readonly number[] = [];
  readonly unmatched: UnmatchedQueue | undefined;
  /** Rises whenever ids may have changed with no entry added. */
  epoch = 0;
  pendingBytes = 0;
  /** The stored names of its segments, of their matched flags and of their formats. */
  readonly tables: { readonly segments: string; readonly matched: string; readonly formats: string };
  private readonly span: number;
  /** What `takeUnmatched` has given since expiry last moved. */
  private taken: UnmatchedEntry[] = [];
  private index: JoinIndex;
  private readonly log: SegmentLog;
  private readonly formats: FormatTable;
  private runs: ColdRun[] = [];
  private readonly hits = new ColdHits();
  private readonly reader = new ByteReader(Buffer.alloc(0));
  /** Entries added or dropped since the last search for mostly dead segments. They pay for the next one. */
  private turnover = 0;

  constructor(
    private readonly store: OperatorStore,
    name: string,
    readonly settings: JoinBufferSettings,
  ) {
    const { span, resolve, outer } = settings;
    const expiredUpTo = settings.expiryAt(settings.watermark);
    const tables = (this.tables = { segments: name, matched: `${name}-matched`, formats: `${name}-formats` });
    this.span = span;
    this.expiredUpTo = expiredUpTo;
    this.log = new SegmentLog(store, name, tables.matched);
    this.unmatched = outer ? new UnmatchedQueue(this.log, expiredUpTo) : undefined;
    this.formats = new FormatTable(tables.formats, [...store.claim(tables.formats)], resolve);
    this.index = new JoinIndex(span);
    store.attach(this);
  }

  get size(): number {
    return this.log.entries;
  }

  get bytes(): number {
    return this.log.bytes;
  }

  get residentBytes(): number {
    return this.index.bytes + this.index.size * (this.log.bytes / Math.max(this.log.entries, 1));
  }

  *restore(): Generator<number> {
    const { cold } = this.store;
    let gathered = 0;
    for (const { length, count } of this.log.restore()) {
      yield count;
      if (cold === undefined || (gathered += length) < Math.min(RESTORED_RUN_BYTES, cold.cache.limit)) continue;
      this.freeze([...this.log.hot]);
      gathered = 0;
    }
    yield* this.indexing();
    cold?.cache.add(cold, this);
  }

  add(hash: number, time: number, flags: number, value: StoredValue): void {
    if (this.index.isFull) {
      this.dropExpired();
      if (this.index.isFull) this.reindex();
    }
    this.turnover++;
    const segment = this.log.forAppend(this.index.upcomingId);
    const at = segment.append(time, hash, flags, this.formats.numberOf(value.format!), value);
    this.pendingBytes += value.end - value.start;
    this.store.host.turn.wrote(value.end - value.start);
    this.index.add(hash, time, segment, at);
    this.unmatched?.appended(segment, at);
  }

  /** Returns how many entries have this hash and a time from `from` to `to`. Their keys may still differ. */
  probe(hash: number, from: number, to: number): number {
    const count = this.index.probe(hash, from, to);
    this.found = this.index.found;
    return this.runs.length === 0 ? count : this.probeRuns(hash, from, to, count);
  }

  timeOf(id: number): number {
    return id > 0 ? this.index.timeOf(id) : entryTime(this.bytesOf(id), this.startOf(id));
  }

  flagsOf(id: number): number {
    const flags = this.bytesOf(id)[this.startOf(id) + FLAGS_AT];
    return id > 0 ? flags : flags | (this.hits.segments[~id].isMatched(0, this.hits.indexes[~id]) ? MATCHED : 0);
  }

  read(id: number): unknown {
    return this.decode(this.bytesOf(id), this.startOf(id));
  }

  markMatched(id: number): void {
    if (this.flagsOf(id) & MATCHED) return;
    const segment = id > 0 ? this.index.segmentOf(id) : this.hits.segments[~id];
    segment.markMatched(this.startOf(id), id > 0 ? 0 : this.hits.indexes[~id]);
    this.log.noteMatch(segment);
  }

  /** The next entry with no partner that expires by `watermark`. Follow with `expireAt`, or with `markTaken`. */
  takeUnmatched(watermark: number): { readonly time: number; readonly value: unknown } | undefined {
    const entry = this.unmatched?.takeDue(this.settings.expiryAt(watermark));
    if (entry === undefined) return undefined;
    this.taken.push(entry);
    return { time: entryTime(entry.segment.bytes, entry.at), value: this.decode(entry.segment.bytes, entry.at) };
  }

  /** For a turn that ends before all unmatched entries of one time are taken: a restart then skips those that were. */
  markTaken(): void {
    for (const { segment, at, index } of this.taken.splice(0)) {
      segment.markMatched(at, index);
      this.log.noteMatch(segment);
    }
  }

  expireAt(watermark: number): void {
    this.expiredUpTo = this.settings.expiryAt(watermark);
    if (this.taken.length > 0) this.taken = [];
  }

  flush(out: ChangelogWriter): void {
    this.epoch++;
    this.pendingBytes = 0;
    this.log.seal();
    this.dropExpired();
    if (this.shrinkMostlyDead() || this.index.isOversized) this.reindex();
    this.log.flush(out);
    this.formats.flush(this.store.owner, out, this.log.entries > 0);
  }

  /** All that the disk has goes at once, whatever is asked: every run slows every probe, so runs should be few. */
  shrinkTo(): void {
    const { stored } = this.store.cold!.commits;
    const leaving = [...this.log.hot].filter(
      (segment) => (segment.loggedInCommit ?? Infinity) <= stored && !this.unmatched?.isExpiring(segment),
    );
    const bytes = leaving.reduce((sum, { length }) => sum + length, 0);
    if (leaving.length === 0 || bytes < Math.min(SMALLEST_RUN_BYTES, this.store.cold!.cache.limit / 64)) return;
    this.freeze(leaving);
    this.reindex();
  }

  private freeze(segments: readonly JoinSegment[]): void {
    this.runs.push(new ColdRun(segments, this.store.cold!));
    for (const segment of segments) {
      segment.freeze();
      this.log.hot.delete(segment);
    }
  }

  private probeRuns(hash: number, from: number, to: number, hotCount: number): number {
    const { hits } = this;
    if (hits.starts.length > 0) hits.clear();
    for (const run of this.runs) run.probe(hash, from, to, hits);
    if (hits.starts.length === 0) return hotCount;
    const sequenceOf = (id: number): number => (id > 0 ? this.index.segmentOf(id) : hits.segments[~id]).sequence;
    this.found = [...hits.starts.map((_, hit) => ~hit), ...this.found.slice(0, hotCount)].sort(
      (a, b) => this.timeOf(a) - this.timeOf(b) || sequenceOf(a) - sequenceOf(b),
    );
    return this.found.length;
  }

  private bytesOf(id: number): Buffer {
    return id > 0 ? this.index.segmentOf(id).bytes : this.hits.entries.buffer;
  }

  private startOf(id: number): number {
    return id > 0 ? this.index.startOf(id) : this.hits.starts[~id];
  }

  private decode(bytes: Buffer, at: number): unknown {
    const { reader } = this;
    return this.formats.get(locateValue(bytes, at, reader)).decode(bytes, reader.position, reader.end);
  }

  private dropExpired(): void {
    const { log, expiredUpTo } = this;
    const before = log.entries;
    log.dropUpTo(expiredUpTo);
    if (log.entries === before) return;
    this.turnover += before - log.entries;
    this.index.forgetDropped();
    for (const run of this.runs) if (run.latest <= expiredUpTo) run.discard();
    this.runs = this.runs.filter(({ latest }) => latest > expiredUpTo);
  }

  /** A few records dated far ahead would otherwise keep whole segments alive. */
  private shrinkMostlyDead(): boolean {
    const { log, expiredUpTo } = this;
    if (this.turnover * 2 < log.entries) return false;
    this.turnover = 0;
    const pinned = [...log.hot].filter(
      (segment) => segment.earliest <= expiredUpTo - this.span && this.deadShare(segment) > 0.5,
    );
    for (const segment of pinned) log.shrink(segment, expiredUpTo);
    return pinned.length > 0;
  }

  private deadShare(segment: JoinSegment): number {
    let dead = 0;
    for (let id = segment.firstId; id < segment.firstId + segment.count; id++) {
      if (this.timeOf(id) <= this.expiredUpTo) dead++;
    }
    return dead / segment.count;
  }

  private reindex(): void {
    this.epoch++;
    for (const steps = this.indexing(); !steps.next().done;);
  }

  private *indexing(): Generator<number> {
    const segments = [...this.log.hot];
    const index = (this.index = new JoinIndex(
      this.span,
      segments.reduce((sum, { count }) => sum + count, 0),
    ));
    for (const segment of segments) {
      const { bytes } = segment;
      segment.firstId = index.upcomingId;
      segment.forEach((at) => index.add(entryHash(bytes, at), entryTime(bytes, at), segment, at));
      yield segment.count;
    }
  }
}
