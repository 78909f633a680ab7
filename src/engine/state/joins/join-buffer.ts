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

/** With state on disk, a restore moves segments out of memory whenever it has loaded this many bytes. */
const RESTORED_RUN_BYTES = 8 << 20;
const SMALLEST_RUN_BYTES = 1 << 20;

export interface JoinBufferSettings {
  /** The widest time range that a probe may ask for, in ms. */
  readonly span: number;
  readonly resolve: FormatResolver;
  /** The index of the operator's input whose records the buffer holds. */
  readonly input: number;
  /** Gives the time up to which entries have expired at a watermark. */
  readonly expiryAt: (watermark: number) => number;
  /** The watermark that the operator had processed at the restored checkpoint. */
  readonly watermark: number;
  /** True on an outer side of the join, which emits its unmatched entries through `takeUnmatched`. */
  readonly outer: boolean;
}

/**
 * The buffered records of one side of an interval join. They are kept as bytes, found by key hash and time, and decoded
 * only when a probe finds them. They are appended to segments, and a segment is dropped once all its entries have
 * expired. With state on disk, older segments move out of memory into files (`ColdRun`), and are then "cold".
 *
 * `probe` finds entry ids, which stay valid until the next call that changes the buffer. A positive id belongs to the
 * in-memory index. A negative id is a cold entry's, and `~id` is its position in `hits`.
 */
export class JoinBuffer implements CustomState, CacheUser {
  /** Entries at or before this time may have been dropped, so the operator must no longer probe for them. */
  expiredUpTo: number;
  /** The ids that the latest `probe` found. Only as many as it returned are valid, since the array is reused. */
  found: readonly number[] = [];
  readonly unmatched: UnmatchedQueue | undefined;
  /** Incremented whenever a flush or an eviction may have changed the ids. A paused caller must then probe again. */
  epoch = 0;
  pendingBytes = 0;
  /** The names of the changelog tables for the segments, their matched flags and their formats. */
  readonly tables: { readonly segments: string; readonly matched: string; readonly formats: string };
  private readonly span: number;
  /** The entries that `takeUnmatched` has returned since the last `expireAt`. */
  private taken: UnmatchedEntry[] = [];
  private index: JoinIndex;
  private readonly log: SegmentLog;
  private readonly formats: FormatTable;
  private runs: ColdRun[] = [];
  private readonly hits = new ColdHits();
  private readonly reader = new ByteReader(Buffer.alloc(0));
  /**
   * How many entries were added or dropped since the last search for mostly expired segments. The next search waits
   * until this is half of all entries, so that its cost for each entry is constant.
   */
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
    if (this.index.isFull) this.makeRoom();
    this.turnover++;
    const segment = this.log.forAppend(this.index.upcomingId);
    const at = segment.append(time, hash, flags, this.formats.numberOf(value.format!), value);
    // Bytes that are kept as they arrived already count toward the commit, as input.
    if (!value.isInput) {
      this.pendingBytes += value.end - value.start;
      this.store.host.turn.wrote(value.end - value.start);
    }
    this.index.add(hash, time, segment, at);
    this.unmatched?.appended(segment, at);
  }

  /**
   * Finds the entries with this key hash and a time from `from` to `to`, puts their ids in `found`, and returns how
   * many there are. The caller must still compare keys, since hashes can collide.
   */
  probe(hash: number, from: number, to: number): number {
    this.index.skipUpTo(this.expiredUpTo);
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

  /**
   * Takes the next entry that expires by `watermark` and never had a partner. The caller must follow with `expireAt`
   * once it has taken them all, or with `markTaken` if it stops early.
   */
  takeUnmatched(watermark: number): { readonly time: number; readonly value: unknown } | undefined {
    const entry = this.unmatched?.takeDue(this.settings.expiryAt(watermark));
    if (entry === undefined) return undefined;
    this.taken.push(entry);
    return { time: entryTime(entry.segment.bytes, entry.at), value: this.decode(entry.segment.bytes, entry.at) };
  }

  /** Flags the entries taken so far as matched, so that a restart does not emit them again. */
  markTaken(): void {
    for (const { segment, at, index } of this.taken.splice(0)) {
      segment.markMatched(at, index);
      this.log.noteMatch(segment);
    }
  }

  /** Moves `expiredUpTo` on. The expired segments are dropped later, at a flush or when the index is full. */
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

  /**
   * Moves every segment that the disk already has out of memory, whatever size the cache asks for. Each `ColdRun` slows
   * every probe, so a few large ones are better than many small ones.
   */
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

  /** Moves these segments out of memory, into one new `ColdRun`. */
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

  private makeRoom(): void {
    this.dropExpired();
    if (!this.index.isFull) return;
    if (this.index.canGrow) this.index = this.index.grown();
    else this.reindex();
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

  /**
   * Rewrites the segments whose entries have mostly expired, and returns whether there were any. A few records dated
   * far ahead would otherwise keep whole segments alive.
   */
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
