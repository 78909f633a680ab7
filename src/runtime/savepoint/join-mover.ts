import { ByteReader } from '../../base/basics/byte-reader';
import { ByteWriter } from '../../base/basics/byte-writer';
import type { OperatorNode } from '../../engine/plan/graph';
import { type KeyId, indexHash } from '../../base/serde/keys/keys';
import type { ByteFormat } from '../../base/serde/serde';
import { FormatTable } from '../../engine/state/joins/format-table';
import type { JoinBuffer } from '../../engine/state/joins/join-buffer';
import { FLAGS_AT, entryTime, locateValue, writeEntry } from '../../engine/state/joins/join-entry';
import { JoinSegment } from '../../engine/state/joins/join-segment';
import { segmentKey } from '../../engine/state/joins/segment-log';
import { type FormatResolver, StoredValue } from '../../engine/state/stored-value';
import { type KeyPlacement, taskForKey, keyPlacement } from '../../engine/task/chain/key-placement';
import { keyReader } from '../../engine/task/chain/operator-port';
import { type RestorePlan, savedOperatorCheckpoints } from './checkpoints';
import type { JobWriter } from './job-writer';
import type { MemberMapping } from './savepoint-mapping';

const SEGMENT_BYTES = 256 * 1024;

/** The join buffer that is being written for one new task. */
interface NewBuffer {
  readonly segment: ByteWriter;
  readonly formats: FormatTable;
  sequence: number;
}

/** Moves the buffered records of one side of an interval join to their new tasks, packed into new segments. */
export class JoinMover {
  private readonly tables: JoinBuffer['tables'];
  private readonly keyOf: (value: unknown) => KeyId;
  private readonly placement: KeyPlacement;
  private readonly buffers: readonly NewBuffer[];
  /**
   * By saved task, the time up to which its records have expired. They are dropped here, because under a lower
   * watermark an outer join would emit an unmatched row again.
   */
  private readonly expiredUpTo: readonly number[];
  /** The formats and matched flags of the saved task that is being read. */
  private saved = { task: -1, formats: [] as ByteFormat[], flags: new Map<string, Buffer>() };

  constructor(
    { job, metadata }: RestorePlan,
    private readonly mapping: MemberMapping<OperatorNode>,
    { tables, settings }: JoinBuffer,
    private readonly resolve: FormatResolver,
    private readonly out: JobWriter,
  ) {
    const { node, stage } = mapping;
    this.tables = tables;
    this.keyOf = keyReader(node.inputs[settings.input].routing);
    this.placement = keyPlacement(job, stage, node);
    this.expiredUpTo = savedOperatorCheckpoints(metadata, mapping).map(({ firedUpTo }) => settings.expiryAt(firedUpTo));
    this.buffers = Array.from({ length: stage.tasks }, () => ({
      segment: new ByteWriter(),
      formats: new FormatTable(tables.formats, [], resolve),
      sequence: 0,
    }));
  }

  /** Whether the table belongs to this side of the join. */
  moves(table: string): boolean {
    return Object.values(this.tables).includes(table);
  }

  /** Moves one changelog entry of the saved task `from`. A task's formats and flags must come before its segments. */
  move(from: number, table: string, key: Buffer, value: Buffer): void {
    if (from !== this.saved.task) this.saved = { task: from, formats: [], flags: new Map() };
    const { formats, flags } = this.saved;
    if (table === this.tables.formats) formats[new ByteReader(key).varuint()] = this.resolve(value.toString());
    else if (table === this.tables.matched) flags.set(key.toString('hex'), value);
    else this.moveSegment(value, flags.get(key.toString('hex')));
  }

  finish(): void {
    for (const [task, { formats }] of this.buffers.entries()) {
      this.endSegment(task);
      formats.flush(this.mapping.member.id, this.out.changelog(this.mapping.stage, task), true);
    }
  }

  private moveSegment(bytes: Buffer, matched: Buffer | undefined): void {
    const saved = JoinSegment.restore(0, bytes);
    if (matched !== undefined) saved.restoreMatchedFlags(matched);
    const [reader, value] = [new ByteReader(bytes), new StoredValue()];
    saved.forEach((at) => {
      const time = entryTime(bytes, at);
      if (time <= this.expiredUpTo[this.saved.task]) return;
      const format = this.saved.formats[locateValue(bytes, at, reader)];
      value.set(format, bytes, reader.position, reader.end);
      const key = this.keyOf(format.decode(bytes, value.start, value.end));
      const task = taskForKey(key, this.placement);
      const { segment, formats } = this.buffers[task];
      writeEntry(segment, time, indexHash(key), bytes[at + FLAGS_AT], formats.numberOf(format), value);
      if (segment.length >= SEGMENT_BYTES) this.endSegment(task);
    });
  }

  private endSegment(task: number): void {
    const buffer = this.buffers[task];
    if (buffer.segment.length === 0) return;
    const changelog = this.out.changelog(this.mapping.stage, task);
    changelog.selectTable(this.mapping.member.id, this.tables.segments);
    changelog.beginKey().bytes(segmentKey(buffer.sequence++));
    changelog.beginValue().bytes(buffer.segment.written());
    changelog.put();
    buffer.segment.reset();
  }
}
