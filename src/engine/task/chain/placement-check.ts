import { TidemarkError } from '../../../base/basics/errors';
import { murmur2 } from '../../../base/basics/murmur2';
import { show } from '../../../base/basics/show';
import type { RecordCursor } from '../../../base/log/record-cursor';
import type { TopicSettings } from '../../plan/graph';
import { stringFormat } from '../../../base/serde/basic-serdes';
import { type KeyId, keyId, keyOf } from '../../../base/serde/keys/keys';
import { inPlaceOf } from '../../../base/serde/serde';
import { type KeyPlacement, taskForKey } from './key-placement';

/** The source record that a task is processing. */
export interface CurrentSourceRecord {
  topic: TopicSettings | undefined;
  cursor: RecordCursor | undefined;
}

const ADVICE = 'Remove alreadyPartitioned to go through a shuffle.';

function hasTextKeys({ key }: TopicSettings): boolean {
  return inPlaceOf(key)?.adopt(stringFormat.description) !== undefined;
}

/** Verifies `alreadyPartitioned` for each record, since a key in the wrong partition would silently lose matches. */
export class PlacementCheck implements KeyPlacement {
  /** The topic of the previous record. The next two fields cache what was worked out about it. */
  private lastTopic: TopicSettings | undefined;
  private lastHasTextKeys = false;
  /** Whether that topic encodes keys as the reference does, so that checking the record's own key is enough. */
  private lastPlacesAsReference = false;

  constructor(
    private readonly partition: number,
    readonly partitions: number,
    readonly reference: TopicSettings | undefined,
    /** The source record being processed. It is given only if nothing but stateless steps lie before the operator. */
    private readonly current: CurrentSourceRecord | undefined,
  ) {}

  check(key: KeyId): void {
    const topic = this.current?.topic;
    if (topic === undefined) return this.checkAgainstReference(key);
    if (topic !== this.lastTopic) {
      const { reference } = this;
      this.lastTopic = topic;
      this.lastHasTextKeys = hasTextKeys(topic);
      this.lastPlacesAsReference =
        topic.key === reference?.key || (this.lastHasTextKeys && (!reference || hasTextKeys(reference)));
    }
    this.checkRecord(key, topic, this.current!.cursor!);
    if (!this.lastPlacesAsReference) this.checkAgainstReference(key);
  }

  /** Checks that the selected key is the Kafka record's key, and that murmur2 places it in this partition. */
  private checkRecord(key: KeyId, topic: TopicSettings, cursor: RecordCursor): void {
    const { buffer, keyStart, keyEnd } = cursor;
    if (!(this.lastHasTextKeys && isAsciiOf(key, buffer, keyStart, keyEnd))) {
      const own = keyStart < 0 ? null : topic.key.deserialize(cursor.key()!, { topic: topic.name, part: 'key' });
      if (own === null || keyId(own) !== key) {
        throw new TidemarkError(
          `Its input is alreadyPartitioned, but the selected key ${show(keyOf(key))} is not the record's key, ${show(own)}. ${ADVICE}`,
        );
      }
    }
    const home = murmur2(buffer, keyStart, keyEnd) % this.partitions;
    if (home === this.partition) return;
    throw new TidemarkError(
      `Its input is alreadyPartitioned, but murmur2 places key ${show(keyOf(key))} in partition ${home} of ${this.partitions}, and ` +
        `the record is in partition ${this.partition}. Its producer places keys another way: librdkafka clients use CRC-32 ` +
        `unless given partitioner=murmur2_random. ${ADVICE}`,
    );
  }

  private checkAgainstReference(key: KeyId): void {
    const { reference, partitions } = this;
    if (partitions === 1) return;
    const home = taskForKey(key, this);
    if (home === this.partition) return;
    throw new TidemarkError(
      `Its input is alreadyPartitioned, but ${reference ? `topic '${reference.name}'` : 'the shuffle before it'} places key ` +
        `${show(keyOf(key))} in partition ${home}, and the record is in partition ${this.partition}. ${ADVICE}`,
    );
  }
}

/** Whether the bytes spell `key` in ASCII. This spares decoding the record's key in the usual case. */
function isAsciiOf(key: KeyId, buffer: Buffer, start: number, end: number): boolean {
  if (typeof key !== 'string' || start < 0 || key.length !== end - start) return false;
  for (let index = 0; index < key.length; index++) {
    const code = key.charCodeAt(index);
    if (code !== buffer[start + index] || code > 127) return false;
  }
  return true;
}
