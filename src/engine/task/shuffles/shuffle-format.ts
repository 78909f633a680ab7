import { ByteReader } from '../../../base/basics/byte-reader';
import { ByteWriter } from '../../../base/basics/byte-writer';
import { CHECKSUM_BYTES, hasValidChecksum, seal } from '../../../base/basics/checksum';
import { CorruptDataError, checkFormatVersion } from '../../../base/basics/errors';
import type { TaskSet } from './task-set';
import type { ByteFormat } from '../../../base/serde/serde';
import { type FormatResolver, StoredValue } from '../../state/stored-value';

// A frame is one Kafka record: version, the sender's stage id and partition, a sequence number, items, a checksum.
export const SHUFFLE_VERSION = 1;
/** The version of a frame that several tasks of one worker share. It has a set of partitions in place of one. */
export const SHARED_SHUFFLE_VERSION = 2;

/**
 * Each item starts with its tag. An entry is one row. A time is written in full or, under a `Step` tag, as a signed
 * difference from the previous such time in the frame.
 */
enum Tag {
  watermark = 1,
  watermarkStep = 2,
  entry = 3,
  entryStep = 4,
  newFormat = 5,
  formatAgain = 6,
  idle = 7,
}

const LONGEST_STEP = 2 ** 40;

/** How far a source partition had been read when the tasks upstream of a shuffle went idle. */
export type SourceEnd = readonly [topic: string, partition: number, offset: number];

/** Identifies a frame by who sent it and a sequence number. */
export interface FrameHead {
  readonly stageId: number;
  /** The task that sent it, or the tasks that share it. */
  readonly sender: number | TaskSet;
  /** Counts this sender's frames to this partition, so that a lost one is noticed. */
  readonly sequence: number;
}

/** Makes a Kafka record's value of a frame's items. */
export function sealFrame({ stageId, sender, sequence }: FrameHead, items: Buffer): Buffer {
  const isShared = typeof sender !== 'number';
  const out = new ByteWriter(items.length + 32 + (isShared ? sender.length : 0));
  out.byte(isShared ? SHARED_SHUFFLE_VERSION : SHUFFLE_VERSION);
  out.varuint(stageId);
  if (isShared) out.sizedBytes(Buffer.from(sender, 'hex'));
  else out.varuint(sender);
  out.varuint(sequence);
  out.bytes(items);
  seal(out);
  return out.written();
}

/** Checks a Kafka record's value, and begins to read it as a frame. */
export function openFrame(buffer: Buffer, start: number, end: number, resolve: FormatResolver): FrameReader {
  if (!hasValidChecksum(buffer, start, end))
    throw new CorruptDataError('it fails its checksum, so something other than Tidemark wrote or altered it');
  const version = buffer[start];
  if (version !== SHUFFLE_VERSION) checkFormatVersion('A shuffle record', version, SHARED_SHUFFLE_VERSION);
  const bytes = new ByteReader(buffer, start + 1, end - CHECKSUM_BYTES);
  const stageId = bytes.varuint();
  const sender = version === SHUFFLE_VERSION ? bytes.varuint() : bytes.sizedBytes().toString('hex');
  return new FrameReader({ stageId, sender, sequence: bytes.varuint() }, bytes, resolve);
}

/** Encodes the items of the frames that one sender has for one shuffle partition, one frame at a time. */
export class FrameWriter {
  private readonly out = new ByteWriter(64);
  /** The latest watermark written, in this frame or an earlier one. */
  watermark = -Infinity;
  private frameWatermark = NaN;
  private timestamp = NaN;
  private formats: ByteFormat[] = [];
  private format: ByteFormat | undefined;

  /** The size of the frame so far. */
  get length(): number {
    return this.out.length;
  }

  addWatermark(watermark: number): void {
    if (watermark === this.watermark) return;
    this.addTime(Tag.watermark, Tag.watermarkStep, watermark, this.frameWatermark);
    this.watermark = this.frameWatermark = watermark;
  }

  addEntry(timestamp: number, value: StoredValue): void {
    if (value.format !== this.format) this.switchFormat(value.format!);
    this.addTime(Tag.entry, Tag.entryStep, timestamp, this.timestamp);
    this.timestamp = timestamp;
    value.writeSized(this.out);
  }

  /**
   * Says that the sender is idle, and must be the frame's last item. A frame without it says that the sender is active.
   */
  addIdle(ends: readonly SourceEnd[]): void {
    this.out.byte(Tag.idle);
    this.out.sizedBytes(Buffer.from(JSON.stringify(ends)));
  }

  /** Ends the frame, and returns its items. They are valid until the next frame is written to. */
  take(): Buffer {
    const items = this.out.written();
    this.out.reset();
    this.frameWatermark = this.timestamp = NaN;
    this.formats = [];
    this.format = undefined;
    return items;
  }

  private addTime(whole: Tag, stepped: Tag, time: number, previous: number): void {
    const step = time - previous;
    const isNear = step > -LONGEST_STEP && step < LONGEST_STEP;
    this.out.byte(isNear ? stepped : whole);
    if (isNear) this.out.varuint(step < 0 ? -2 * step - 1 : 2 * step);
    else this.out.float64(time);
  }

  private switchFormat(format: ByteFormat): void {
    const known = this.formats.indexOf(format);
    this.format = format;
    this.out.byte(known < 0 ? Tag.newFormat : Tag.formatAgain);
    if (known >= 0) return this.out.varuint(known);
    this.out.sizedBytes(Buffer.from(format.description));
    this.formats.push(format);
  }
}

/** Steps through a frame's entries without allocating. The fields hold what has been read so far. */
export class FrameReader {
  watermark = -Infinity;
  timestamp = NaN;
  /** The sender's source positions, if the frame says that the sender is idle. */
  idleAt: readonly SourceEnd[] | undefined = undefined;
  private readonly formats: ByteFormat[] = [];
  private format: ByteFormat | undefined;
  private entryStart = 0;
  private timestampBefore = NaN;

  constructor(
    readonly head: FrameHead,
    /** The frame's items. */
    private readonly bytes: ByteReader,
    private readonly resolve: FormatResolver,
  ) {}

  /** Reads up to the next entry and points `value` at it, or returns false at the frame's end. */
  next(value: StoredValue): boolean {
    const { bytes } = this;
    while (!bytes.done) {
      const tag: Tag = bytes.byte();
      if (tag === Tag.entryStep || tag === Tag.entry) {
        this.entryStart = bytes.position - 1;
        this.timestampBefore = this.timestamp;
        this.timestamp = tag === Tag.entry ? bytes.float64() : this.timestamp + this.step();
        if (this.format === undefined || Number.isNaN(this.timestamp))
          throw new CorruptDataError('an entry has no format or time');
        const start = bytes.skip(bytes.varuint());
        value.set(this.format, bytes.buffer, start, bytes.position);
        return true;
      }
      if (tag === Tag.watermarkStep) this.watermark += this.step();
      else if (tag === Tag.watermark) this.watermark = bytes.float64();
      else if (tag === Tag.newFormat) this.formats.push((this.format = this.resolve(bytes.sizedBytes().toString())));
      else if (tag === Tag.formatAgain) this.format = this.formats[bytes.varuint()];
      else if (tag === Tag.idle) this.idleAt = JSON.parse(bytes.sizedBytes().toString()) as SourceEnd[];
      else throw new CorruptDataError(`an item has the unknown tag ${tag as number}`);
    }
    return false;
  }

  /** Makes `next` return the latest entry again. */
  putBack(): void {
    this.bytes.position = this.entryStart;
    this.timestamp = this.timestampBefore;
  }

  /** Reads to the end, and returns the items of a frame that says all that had not been read yet. */
  takeRest(): Buffer {
    const rest = new FrameWriter();
    for (const value = new StoredValue(); this.next(value); rest.addEntry(this.timestamp, value))
      rest.addWatermark(this.watermark);
    rest.addWatermark(this.watermark);
    if (this.idleAt !== undefined) rest.addIdle(this.idleAt);
    return rest.take();
  }

  private step(): number {
    const folded = this.bytes.varuint();
    return folded % 2 === 0 ? folded / 2 : -(folded + 1) / 2;
  }
}

/** `ends` without duplicates. */
export function distinctEnds(ends: readonly SourceEnd[]): SourceEnd[] {
  return [...new Map(ends.map((end) => [end.join(' '), end])).values()];
}

/** The senders' source positions together, if all that have not ended are idle. */
export function idleTogetherAt(
  senders: readonly { readonly watermark: number; readonly idleAt: readonly SourceEnd[] | undefined }[],
): SourceEnd[] | undefined {
  const living = senders.filter(({ watermark }) => watermark < Infinity);
  const areIdle = living.length > 0 && living.every(({ idleAt }) => idleAt !== undefined);
  return areIdle ? distinctEnds(living.flatMap(({ idleAt }) => idleAt!)) : undefined;
}
