import { ByteWriter } from '../../../base/basics/byte-writer';
import { NOT_PLAIN, copyPlain, copyValue } from '../../../base/serde/values/copy-value';
import { EncodedRecord } from '../../../base/serde/values/encoded-record';
import { copyBytes } from '../../../base/serde/values/objects';
import type { SerdeFormat } from '../../../base/serde/serde';
import { packedFormat, readValue, writeValue } from '../../../base/serde/values/value-codec';
import { isSameValue } from '../../../base/serde/values/walk-value';
import type { RowCodec } from '../tables/row-codec';
import { type FormatResolver, StoredValue } from '../stored-value';

/** What the plan knows about how the records of one stream can be turned into bytes. */
export interface StreamEncoding {
  readonly resolve: FormatResolver;
  /** The bytes that the task's current input record arrived in. Present if the stream carries that record unchanged. */
  readonly arrived?: StoredValue;
  /** Whether to reuse `arrived` even for a record that the built-in encoding could take. */
  readonly prefersArrived?: boolean;
  /** The stream's serde: its source's own, or the one given by `withSerde`. */
  readonly serde?: SerdeFormat;
  /**
   * Present if a user's function has seen the record since it arrived, and so could have changed it. `take` samples the
   * records to compare with their bytes, and `report` is called for one that differs.
   */
  readonly changeCheck?: { take(): boolean; report(): void };
}

/**
 * Copies and encodes the records of one stream. Plain data takes the built-in encoding, or the bytes that it arrived
 * in. A record with class instances takes the stream's serde.
 */
export class RecordCodec {
  private readonly scratch = new ByteWriter();
  private readonly encoded = new StoredValue();
  /** Whether to use the serde for every record. It turns true with the first record that is not plain data. */
  private needsSerde: boolean;

  constructor(private readonly stream: StreamEncoding) {
    this.needsSerde = stream.serde?.isFallback === false;
  }

  /** The bytes to ship or buffer for a record. The result is valid until the next call. */
  encode(record: unknown): StoredValue {
    const { arrived, prefersArrived, serde } = this.stream;
    if (prefersArrived && arrived?.format !== undefined && !arrived.format.isFallback) return this.checked(record);
    if (serde !== undefined || arrived?.format?.isFallback) {
      this.needsSerde ||= copyPlain(record) === NOT_PLAIN;
      const bySerde = this.needsSerde ? this.bySerde(record) : undefined;
      if (bySerde !== undefined) return bySerde;
    }
    const scratch = this.scratch.reset();
    writeValue(record, scratch);
    return this.encoded.set(packedFormat, scratch.buffer, 0, scratch.length);
  }

  /**
   * Returns the form in which an operator stores a record. It shares nothing with the record, and `copy` reverses it.
   */
  keep(record: unknown): unknown {
    const copy = this.stream.serde?.isFallback === false ? NOT_PLAIN : copyPlain(record);
    return copy !== NOT_PLAIN ? copy : (this.bySerde(record)?.toRecord() ?? copyValue(record));
  }

  /** Returns a copy that a user's function may change, of the current record or of a result of `keep`. */
  readonly copy = (record: unknown): unknown => {
    if (record instanceof EncodedRecord) return this.decode(record);
    const copy = copyPlain(record);
    return copy !== NOT_PLAIN ? copy : (this.copyBySerde(record) ?? copyValue(record));
  };

  /** Copies a record by encoding and decoding it. Returns `undefined` if the stream has no serde. */
  copyBySerde(record: unknown): unknown {
    const encoded = this.bySerde(record)?.toRecord();
    return encoded && this.decode(encoded);
  }

  /** As `keep`, for a value of the records' type that a function has made or changed. */
  keepChanged(value: unknown): unknown {
    return copyValue(this.wrap(value));
  }

  /** The codec for a table whose values have the type of the records, such as the results of a `reduce`. */
  get changedRecords(): RowCodec<unknown> {
    const { wrap } = this;
    return {
      hasSerde: this.stream.serde !== undefined,
      wrap,
      unwrap: this.unwrap,
      write: (value, out) => writeValue(wrap(value), out),
      read: (bytes) => this.unwrap(readValue(bytes, 0, bytes.length)),
    };
  }

  private readonly wrap = (value: unknown): unknown => {
    const { serde } = this.stream;
    if (serde === undefined || (serde.isFallback && copyPlain(value) !== NOT_PLAIN)) return value;
    return new EncodedRecord(serde.description, copyBytes(serde.encode(value)));
  };

  private readonly unwrap = (stored: unknown): unknown =>
    stored instanceof EncodedRecord ? this.decode(stored) : stored;

  private decode({ format, bytes }: EncodedRecord): unknown {
    return this.stream.resolve(format).decode(bytes, 0, bytes.length);
  }

  private bySerde(record: unknown): StoredValue | undefined {
    const { arrived, serde } = this.stream;
    if (arrived?.format?.isFallback !== undefined) return this.checked(record);
    if (serde === undefined) return undefined;
    const bytes = serde.encode(record);
    return this.encoded.set(serde, bytes, 0, bytes.length);
  }

  /** Returns the bytes that the record arrived in, after a sampled check that the record still equals them. */
  private checked(record: unknown): StoredValue {
    const { changeCheck } = this.stream;
    const arrived = this.stream.arrived!;
    if (changeCheck?.take() && !isSameValue(record, arrived.decode(), true)) changeCheck.report();
    return arrived;
  }
}
