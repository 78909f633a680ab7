import { FileError } from '../../connectors/files/file-record';
import type { TopicFile, TopicFileRecord } from '../../connectors/files/topic-file';
import type { TopicSettings } from '../../engine/plan/graph';
import { bytes } from '../../base/serde/basic-serdes';
import type { LocalCluster } from '../../runtime/local/local-cluster';

/** One partition of a topic that files stand in for. It knows the line of each record that is not yet processed. */
export class FilePartition {
  /** The errors of records that could not be read, by offset. */
  readonly faults = new Map<number, Error>();
  private lines: number[] = [];
  private firstOffset = 0;
  private kept: { readonly offset: number; readonly line: number } | undefined;

  constructor(
    readonly file: TopicFile,
    readonly partition: number,
  ) {}

  add({ line, fault }: TopicFileRecord): void {
    if (fault !== undefined) this.faults.set(this.firstOffset + this.lines.length, fault);
    this.lines.push(line);
  }

  placeOf(offset: number): string | undefined {
    const line = this.lineOf(offset);
    return line === undefined ? undefined : this.file.placeOf(line);
  }

  /** Forgets the lines of the records below `offset`, except that of the record at offset `keep`. */
  release(offset: number, keep: number | undefined): void {
    if (keep !== undefined) this.kept = { offset: keep, line: this.lineOf(keep)! };
    if (offset <= this.firstOffset) return;
    this.lines = this.lines.slice(offset - this.firstOffset);
    this.firstOffset = offset;
    for (const at of this.faults.keys()) if (at < offset) this.faults.delete(at);
  }

  private lineOf(offset: number): number | undefined {
    return offset === this.kept?.offset ? this.kept.line : this.lines[offset - this.firstOffset];
  }
}

/** Reads one file into a local run's log, and keeps one batch read ahead. */
export class FileInput {
  /** How many records have been fed to the run. */
  read = 0;
  hasEnded = false;
  /** The first and last line of the latest batch that was fed to the run. */
  latest: readonly [number, number] | undefined;
  private next: IteratorResult<TopicFileRecord[]> | { readonly error: unknown } | undefined;
  private batches!: AsyncGenerator<TopicFileRecord[]>;
  private wake!: () => void;
  private readonly raw: TopicSettings;

  /** `filePartitions` is keyed by the partition number that the file's envelopes name, or 0 if they name none. */
  constructor(
    readonly file: TopicFile,
    readonly filePartitions: ReadonlyMap<number, FilePartition>,
    /** Whether the job takes event time from the Kafka timestamp. */
    private readonly needsTimestamps: boolean,
  ) {
    this.raw = { name: file.topic.name, key: bytes(), value: bytes() };
  }

  get isReady(): boolean {
    return this.next !== undefined;
  }

  start(signal: AbortSignal, wake: () => void): void {
    this.batches = this.file.batches(signal);
    this.wake = wake;
    this.readAhead();
  }

  /** Moves the batch that was read ahead into the log, or throws the error that reading it gave. */
  feed(local: LocalCluster): void {
    const next = this.next!;
    if ('error' in next) throw next.error;
    this.next = undefined;
    if (next.done) return void (this.hasEnded = true);
    const records = next.value;
    for (const record of records) {
      const { key, value, timestamp, headers, partition = 0 } = record;
      if (this.needsTimestamps && timestamp === undefined && value !== null && !record.fault)
        throw this.untimed(record);
      const filePartition =
        this.filePartitions.get(partition) ?? this.filePartitions.get(partition % this.filePartitions.size)!;
      local.add(this.raw, value, { key, timestamp, headers, partition: filePartition.partition });
      filePartition.add(record);
    }
    this.read += records.length;
    if (records.length > 0) this.latest = [records[0].line, records.at(-1)!.line];
    this.readAhead();
  }

  private untimed({ line }: TopicFileRecord): FileError {
    const { source, topic, options } = this.file;
    const fix = options.envelope
      ? 'Give each envelope a "timestamp".'
      : `Name the field that holds it: --timestamp ${topic.name}=FIELD.`;
    return new FileError(
      source.name,
      line,
      `The job takes event time from the Kafka timestamp, which this record lacks. ${fix}`,
    );
  }

  private readAhead(): void {
    void this.batches
      .next()
      .catch((error: unknown) => ({ error }))
      .then((next) => {
        this.next = next;
        this.wake();
      });
  }
}
