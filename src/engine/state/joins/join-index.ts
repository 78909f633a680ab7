import type { JoinSegment } from './join-segment';

const SMALLEST = 64;
const LAST_ID = 2 ** 30;
/** The most entries that wait to be linked, which bounds the work that a probe inherits. */
const MOST_UNLINKED = 256;

// An entry takes six words, so that a probe finds all of it in one or two cache lines. The first two are its time.
const NEXT = 2;
const HASH = 3;
const AT = 4;
const SEGMENT = 5;
const WORDS = 6;
const DOUBLES = WORDS / 2;

/**
 * A hash index of a join buffer's entries by key hash and time, held in typed arrays.
 *
 * Entries get increasing ids, which map to the slots of a ring buffer. Each hash chain lists its entries newest first.
 * An entry's chain depends on its key's hash and on which interval of `span` ms its time falls in. So a probe reads at
 * most two chains, and even for a hot key it reads little beyond its matches. Removing old entries costs nothing,
 * because a chain ends at the first id below `firstLive`.
 */
export class JoinIndex {
  /** The ids that the latest `probe` found. Only as many as it returned are valid, since the array is reused. */
  readonly found: number[] = [];
  private oldest = 1;
  /** All entries before this id have expired. They keep their slots until their segment is dropped. */
  private firstLive = 1;
  /** The entries from this id on are in no chain yet. */
  private firstUnlinked = 1;
  private nextId = 1;
  private latest = -Infinity;
  private readonly mask: number;
  private readonly heads: Int32Array;
  private readonly words: Int32Array;
  private readonly times: Float64Array;
  /** The entries' segments, numbered from `firstSegment`. A reference for each entry would burden the collector. */
  private readonly segments: JoinSegment[] = [];
  private firstSegment = 0;

  /** Makes an index with room for at least one and a half times `entries`. */
  constructor(
    private readonly span: number,
    entries = 0,
  ) {
    const capacity = 1 << Math.ceil(Math.log2(Math.max(SMALLEST, entries * 1.5)));
    this.mask = capacity - 1;
    this.heads = new Int32Array(capacity);
    this.words = new Int32Array(capacity * WORDS);
    this.times = new Float64Array(this.words.buffer);
  }

  /** The number of entries in the index. */
  get size(): number {
    return this.nextId - this.oldest;
  }

  get isFull(): boolean {
    return this.size > this.mask || this.nextId >= LAST_ID;
  }

  /** Whether `grown` is the way to make room. If not, a new index frees the ids and slots of dropped entries. */
  get canGrow(): boolean {
    return this.nextId < LAST_ID && this.segments.every(({ count }) => count > 0);
  }

  get isOversized(): boolean {
    return this.mask > SMALLEST * 16 && this.size * 8 < this.mask;
  }

  /** The memory that the index's arrays take. */
  get bytes(): number {
    return this.heads.byteLength + this.words.byteLength;
  }

  /** The id that the next entry will get. */
  get upcomingId(): number {
    return this.nextId;
  }

  add(hash: number, time: number, segment: JoinSegment, at: number): void {
    const { words, segments } = this;
    if (segments.length === 0 || segments[segments.length - 1] !== segment) segments.push(segment);
    if (time > this.latest) this.latest = time;
    const id = this.nextId++;
    const slot = id & this.mask;
    this.times[slot * DOUBLES] = time;
    words[slot * WORDS + HASH] = hash;
    words[slot * WORDS + AT] = at;
    words[slot * WORDS + SEGMENT] = this.firstSegment + segments.length - 1;
    if (id - this.firstUnlinked >= MOST_UNLINKED) this.link();
  }

  /** A copy of a full index with twice the room, in which the entries have the same ids. */
  grown(): JoinIndex {
    const grown = new JoinIndex(this.span, this.size);
    // An id's slot in the doubled ring is its old slot in one half or the other.
    grown.words.set(this.words);
    grown.words.set(this.words, this.words.length);
    for (const segment of this.segments) grown.segments.push(segment);
    grown.firstSegment = this.firstSegment;
    grown.oldest = this.oldest;
    grown.firstLive = grown.firstUnlinked = this.firstLive;
    grown.nextId = this.nextId;
    grown.latest = this.latest;
    grown.link();
    return grown;
  }

  /** Lets probes pass over the oldest entries, as far as their times are at most `time`. */
  skipUpTo(time: number): void {
    while (this.firstLive < this.nextId && this.timeOf(this.firstLive) <= time) this.firstLive++;
  }

  /** Removes the entries of dropped segments, up to the first segment that is still alive. */
  forgetDropped(): void {
    const living = this.segments.findIndex(({ count }) => count > 0);
    this.firstSegment += this.segments.splice(0, living < 0 ? Infinity : living).length;
    this.oldest = living < 0 ? this.nextId : this.segments[0].firstId;
    this.firstLive = Math.max(this.firstLive, this.oldest);
  }

  /**
   * Puts in `found` the entries with this hash and a time from `from` to `to`, ordered by time and then by arrival, and
   * returns their number. `from` and `to` must be at most `span` apart.
   */
  probe(hash: number, from: number, to: number): number {
    if (from > this.latest) return 0;
    this.link();
    const first = this.chainOf(hash, from);
    const second = this.chainOf(hash, to < this.latest ? to : this.latest);
    let count = this.walk(second, hash, from, to, 0);
    if (first !== second) count = this.walk(first, hash, from, to, count);
    if (count > 1) this.sortFound(count);
    return count;
  }

  timeOf(id: number): number {
    return this.times[(id & this.mask) * DOUBLES];
  }

  segmentOf(id: number): JoinSegment {
    return this.segments[this.words[(id & this.mask) * WORDS + SEGMENT] - this.firstSegment];
  }

  startOf(id: number): number {
    return this.words[(id & this.mask) * WORDS + AT];
  }

  /**
   * Puts the newest entries at the heads of their chains. A head is seldom in the processor's cache, and in one loop
   * the waits for several overlap.
   */
  private link(): void {
    const { words, times, heads, mask, nextId } = this;
    for (let id = Math.max(this.firstUnlinked, this.firstLive); id < nextId; id++) {
      const slot = id & mask;
      const chain = this.chainOf(words[slot * WORDS + HASH], times[slot * DOUBLES]);
      words[slot * WORDS + NEXT] = heads[chain];
      heads[chain] = id;
    }
    this.firstUnlinked = nextId;
  }

  private chainOf(hash: number, time: number): number {
    return (hash + Math.imul(Math.floor(time / this.span), 0x9e3779b1)) & this.mask;
  }

  private walk(chain: number, hash: number, from: number, to: number, foundSoFar: number): number {
    const { words, times, mask, firstLive, found } = this;
    let count = foundSoFar;
    for (let id = this.heads[chain], slot; id >= firstLive; id = words[slot * WORDS + NEXT]) {
      slot = id & mask;
      if (words[slot * WORDS + HASH] !== hash) continue;
      const time = times[slot * DOUBLES];
      if (time >= from && time <= to) found[count++] = id;
    }
    return count;
  }

  private sortFound(count: number): void {
    const { found } = this;
    if (count > 16) {
      found.length = count;
      found.sort((a, b) => this.timeOf(a) - this.timeOf(b) || a - b);
      return;
    }
    for (let index = 1; index < count; index++) {
      const id = found[index];
      const time = this.timeOf(id);
      let hole = index;
      for (; hole > 0 && (this.timeOf(found[hole - 1]) - time || found[hole - 1] - id) > 0; hole--) {
        found[hole] = found[hole - 1];
      }
      found[hole] = id;
    }
  }
}
