import { synchronous } from '../../../base/basics/user-function';
import type { RecordCursor } from '../../../base/log/record-cursor';
import type { SourceNode } from '../../plan/graph';
import { type ByteFormat, type InPlaceSerde, type SerdeContext, inPlaceOf } from '../../../base/serde/serde';
import { TimestampsAndWatermarks } from '../../../base/time/timestamps-and-watermarks';
import { TimestampJumpDetector } from '../../../base/time/timestamp-jumps';
import { IdlenessTimer } from '../../../base/time/idleness-timer';
import { BadRecords } from './bad-records';
import type { InputCheckpoint } from '../commits/checkpoint';
import type { InputSpec } from './input-specs';
import { decodeRecord } from './record-decoder';
import type { SourceEnd } from '../shuffles/shuffle-format';
import { StepFailure, unskippable } from '../chain/step-failure';
import { TaskInput } from './task-input';
import type { RecordCounter, TaskScope } from '../task-scope';

/** The bytes that are counted for each record on top of its value, so that empty records count too. */
const RECORD_OVERHEAD = 16;
const DECODING = 'Decoding';
const STAMPING = 'Assigning a timestamp';

/** A partition of a user's topic. It decodes the records, assigns their timestamps and generates the watermark. */
export class SourceInput extends TaskInput {
  readonly timed: boolean;
  readonly advancesWhenIdle: boolean;
  /**
   * Whether one record can become several rows before any has a lasting effect. Such a record goes through
   * `AtomicDelivery`, so that it takes effect on all branches or none.
   */
  branches = false;
  /** True once the source, if it is embedded, has no more records to give. */
  closed = false;
  readonly jumps: TimestampJumpDetector;
  private readonly meter: RecordCounter;
  private readonly time: TimestampsAndWatermarks;
  private readonly idlenessTimer: IdlenessTimer;
  private readonly badRecords: BadRecords;
  /** The value serde, if it can decode straight from the fetched buffer. */
  private readonly inPlace: InPlaceSerde<unknown> | undefined;
  private readonly valueContext: SerdeContext;
  /** The format of the values, if a user's serde decodes them. */
  private readonly ownFormat: ByteFormat | undefined;
  /** The format of the latest value. `labelledFormat` caches that format labelled with the source's name. */
  private format: ByteFormat | undefined;
  private labelledFormat: ByteFormat | undefined;
  /** Where a broadcast partition ended when the task started. */
  private loadUpTo: number | undefined;

  constructor(
    scope: TaskScope,
    spec: InputSpec,
    readonly source: SourceNode,
    restored: InputCheckpoint,
    /**
     * Every task reads a broadcast, but only one may report on it. With `ownsRecords`, this input counts its records
     * and reports failures to decode or timestamp them. With `ownsSteps`, it reports failures in later steps.
     */
    private readonly duties: { readonly ownsRecords: boolean; readonly ownsSteps: boolean },
  ) {
    super(scope, spec, restored);
    const { watermarks, topic } = source;
    this.timed = source.timed && spec.broadcast === undefined;
    this.advancesWhenIdle = watermarks.idleness?.advance ?? false;
    this.time = new TimestampsAndWatermarks(watermarks, scope.now, restored.watermark);
    this.jumps = new TimestampJumpDetector(restored.seen);
    this.meter = scope.meter(source);
    this.idlenessTimer = new IdlenessTimer(watermarks.idleness?.timeout ?? Infinity, scope.now);
    this.inPlace = inPlaceOf(topic.value);
    this.ownFormat = scope.formats.ofSource(source);
    this.valueContext = { topic: topic.name, part: 'value' };
    this.badRecords = new BadRecords(scope, source, spec.partition, ({ step }) =>
      step === DECODING || step === STAMPING ? duties.ownsRecords : duties.ownsSteps,
    );
  }

  get exhausted(): boolean {
    return !this.hasBacklog;
  }

  /**
   * Whether the partition has been read up to where it ended when the task started. Other inputs wait until every
   * broadcast has been.
   */
  get loaded(): boolean {
    this.loadUpTo ??= this.bounds?.stable;
    return this.loadUpTo !== undefined && this.position >= this.loadUpTo;
  }

  sourceEnds(): readonly SourceEnd[] {
    return [[this.spec.topic, this.spec.partition, this.position]];
  }

  step(): void {
    const cursor = this.cursor!;
    const { scope, source } = this;
    const { ownsRecords } = this.duties;
    scope.consumedBytes += cursor.valueEnd - cursor.valueStart + RECORD_OVERHEAD;
    this.idlenessTimer.onActivity(scope.now);
    let isRecord = true;
    try {
      if (source.feed !== undefined) isRecord = this.processElement(cursor);
      else if (cursor.valueStart >= 0 || source.emits === 'records')
        this.process(this.decode(cursor), cursor.timestamp);
      else if (ownsRecords) scope.counters.tombstones++;
    } catch (error) {
      this.badRecords.handle(
        error instanceof StepFailure ? error : unskippable('The watermark generator', error),
        cursor,
      );
    }
    if (ownsRecords && isRecord) {
      scope.counters.recordsIn++;
      this.meter.records++;
    }
    this.nextRecord();
  }

  tick(): void {
    const { now, ending } = this.scope;
    this.idle = this.idlenessTimer.isIdle(this.caughtUpAt, now);
    if (!this.timed && !this.closed) return;
    try {
      this.time.tick(now);
    } catch (error) {
      throw unskippable(`The watermark generator of source '${this.source.name}'`, error);
    }
    this.outputWatermark = Math.max(this.outputWatermark, this.time.watermark);
    if (this.closed && !ending && this.exhausted) this.outputWatermark = Infinity;
  }

  override checkpoint(): InputCheckpoint {
    return this.timed ? { ...super.checkpoint(), seen: this.jumps.seen } : super.checkpoint();
  }

  private decode(cursor: RecordCursor): unknown {
    const { source, inPlace } = this;
    const { current, arrived } = this.scope;
    // A file's records need no keys: where they skip a shuffle, there is only one partition.
    current.topic = source.origin === undefined ? source.topic : undefined;
    current.cursor = cursor;
    try {
      const fault = source.origin?.faultAt(this.spec.partition, cursor.offset);
      if (fault !== undefined) throw fault;
      if (source.emits === 'records') return decodeRecord(source.topic, this.spec.partition, cursor);
      if (inPlace === undefined) {
        arrived.set(this.ownFormat, cursor.buffer, cursor.valueStart, cursor.valueEnd);
        return synchronous(source.topic.value.deserialize(cursor.value()!, this.valueContext));
      }
      const { buffer, valueStart, valueEnd } = cursor;
      const format = inPlace.formatAt(buffer, valueStart, valueEnd);
      if (format !== this.format) this.labelledFormat = this.scope.formats.label(source, (this.format = format));
      arrived.set(this.labelledFormat, buffer, valueStart, valueEnd);
      return format.decode(buffer, valueStart, valueEnd);
    } catch (error) {
      throw new StepFailure(DECODING, error, true);
    }
  }

  /** Processes a stream element of an embedded source. Returns true for a record and false for a watermark. */
  private processElement(cursor: RecordCursor): boolean {
    const element = this.source.feed!.read(cursor.buffer, cursor.valueStart);
    this.scope.current.topic = this.scope.arrived.format = undefined;
    if ('value' in element) this.process(element.value, element.timestamp);
    else if (this.timed) this.raise(element.watermark);
    return 'value' in element;
  }

  private process(value: unknown, recordTimestamp: number): void {
    const { time, scope } = this;
    let timestamp: number;
    try {
      timestamp = time.timestampOf(value, recordTimestamp, scope.now);
    } catch (error) {
      throw new StepFailure(STAMPING, error, true);
    }
    if (this.branches) scope.delivery.pushWhole(this.receiver, value, timestamp);
    else this.receiver.push(value, timestamp);
    if (!this.timed) return;
    this.jumps.note(timestamp, this.position, this.outputWatermark);
    time.observe(value, timestamp);
    this.raise(time.watermark);
  }
}
