import { types } from 'node:util';
import { ByteWriter } from '../../../base/basics/byte-writer';
import { TidemarkError } from '../../../base/basics/errors';
import { murmur2 } from '../../../base/basics/murmur2';
import { show } from '../../../base/basics/show';
import { synchronous } from '../../../base/basics/user-function';
import type { BatchWriter } from '../../../base/log/batch-writer';
import { writeHeaders } from '../../../base/log/headers';
import type { RawHeader } from '../../../base/log/record-cursor';
import type { SinkNode } from '../../plan/graph';
import type { TopicLimits } from '../../plan/job';
import { type InPlaceSerde, type Serde, type SerdeContext, inPlaceOf } from '../../../base/serde/serde';
import { refusePromiseIn } from '../../../base/serde/values/walk-value';
import { Sampler } from '../../state/ownership/sampler';
import { TwoPhaseReceiver } from './two-phase-receiver';
import type { RecordCounter, TaskScope } from '../task-scope';

/** The margin kept from a topic's limits on timestamps, since the broker's clock may differ from the worker's. */
const CLOCK_MARGIN = 60_000;

class EncodedRow {
  key: Uint8Array | null = null;
  keyLength = 0;
  value: Uint8Array | null = null;
  valueLength = 0;
  headers: RawHeader[] | undefined = undefined;
  partition = 0;
}

/** Serialises keys, or values, into one reused buffer. */
class PartEncoder {
  readonly out = new ByteWriter();
  private readonly inPlace: InPlaceSerde<unknown> | undefined;

  constructor(
    private readonly serde: Serde<unknown>,
    private readonly context: SerdeContext,
    private readonly sampler: Sampler,
  ) {
    this.inPlace = inPlaceOf(serde);
  }

  /**
   * Returns a buffer whose first `out.length` bytes are the encoded part. The next call overwrites that buffer, unless
   * `lasting` asks for a copy.
   */
  encode(part: unknown, lasting: boolean): Uint8Array | null {
    const out = this.out.reset();
    if (part === null) return null;
    // A serde may take a promise for an empty object, or for a record whose fields are all missing.
    if (this.sampler.take()) refusePromiseIn(part);
    try {
      this.write(part, out);
    } catch (error) {
      refusePromiseIn(part);
      throw error;
    }
    return lasting ? out.toBuffer() : out.buffer;
  }

  private write(part: unknown, out: ByteWriter): void {
    if (this.inPlace !== undefined) return this.inPlace.write(part, out, this.context);
    const bytes: unknown = synchronous(this.serde.serialize(part, this.context));
    if (!types.isUint8Array(bytes))
      throw new TidemarkError(`The serde must return bytes, but it returned ${show(bytes)}.`);
    out.bytes(bytes);
  }
}

/**
 * Encodes rows and adds them to the task's next commit, as records of a sink topic. A record has its row's timestamp,
 * or the wall clock's if the broker would refuse that.
 */
export class SinkWriter extends TwoPhaseReceiver<EncodedRow> {
  override readonly readsRowLater = false;
  private readonly keys: PartEncoder;
  private readonly values: PartEncoder;
  private readonly limits: TopicLimits;
  private readonly meter: RecordCounter;
  private readonly reused = new EncodedRow();
  private readonly writers: (BatchWriter | undefined)[] = [];

  constructor(
    private readonly scope: TaskScope,
    private readonly node: SinkNode,
  ) {
    super(scope.delivery, `Encoding a row for topic '${node.topic.name}'`, `Writing to topic '${node.topic.name}'`);
    const { name, key, value } = node.topic;
    this.keys = new PartEncoder(key, { topic: name, part: 'key' }, new Sampler(scope.host.checksAll));
    this.values = new PartEncoder(value, { topic: name, part: 'value' }, new Sampler(scope.host.checksAll));
    this.meter = scope.meter(node);
    this.limits = scope.job.limitsOf(name);
  }

  protected prepare(row: unknown): EncodedRow {
    const { key, value, headers, partition } = this.node.select;
    const { holding } = this.delivery;
    const encoded = holding ? new EncodedRow() : this.reused;
    const payload = value === undefined ? row : synchronous(value(row as never));
    if (payload === undefined) throw new TidemarkError('The value is undefined. For a tombstone, use null.');
    const selectedKey = key === undefined ? null : synchronous(key(row as never));
    if (selectedKey === undefined) throw new TidemarkError('The key is undefined. For no key, use null.');
    encoded.key = this.keys.encode(selectedKey, holding);
    encoded.keyLength = this.keys.out.length;
    encoded.value = this.values.encode(payload, holding);
    encoded.valueLength = this.values.out.length;
    encoded.headers = headers && writeHeaders(synchronous(headers(row as never)));
    encoded.partition = partition === undefined ? this.partitionOf(encoded) : this.checked(partition(row as never));
    return encoded;
  }

  protected accept(_row: unknown, timestamp: number, encoded: EncodedRow): void {
    const { scope, limits } = this;
    const { now } = scope;
    const isAccepted =
      timestamp >= 0 &&
      timestamp - now <= limits.maxAhead - CLOCK_MARGIN &&
      now - timestamp <= limits.maxBehind - CLOCK_MARGIN;
    const writer = (this.writers[encoded.partition] ??= scope.collector.writer(
      this.node.topic.name,
      encoded.partition,
    ));
    writer.add(
      isAccepted ? timestamp : now,
      encoded.key,
      encoded.keyLength,
      encoded.value,
      encoded.valueLength,
      encoded.headers,
    );
    scope.turn.wrote(encoded.keyLength + encoded.valueLength);
    scope.counters.recordsOut++;
    this.meter.records++;
  }

  /** Rows with no key stay in one partition for each task, which keeps their order. */
  private partitionOf({ key, keyLength }: EncodedRow): number {
    return (key === null ? this.scope.partition : murmur2(key, 0, keyLength)) % this.limits.partitions;
  }

  private checked(partition: unknown): number {
    const { partitions } = this.limits;
    if (typeof partition === 'number' && Number.isInteger(partition) && partition >= 0 && partition < partitions)
      return partition;
    throw new TidemarkError(
      `The partition must be a whole number from 0 to ${partitions - 1}, but it is ${show(synchronous(partition))}.`,
    );
  }
}
