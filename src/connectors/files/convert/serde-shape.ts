import { types } from 'node:util';
import { TidemarkError } from '../../../base/basics/errors';
import { jsonLine } from '../../../base/basics/json-line';
import { show } from '../../../base/basics/show';
import { synchronous } from '../../../base/basics/user-function';
import type { TopicSettings } from '../../../engine/plan/graph';
import { avroPartsOf } from '../../../base/serde/avro/avro';
import type { Longs, SchemaNode } from '../../../base/serde/avro/schema-tree';
import { bytes, json, string } from '../../../base/serde/basic-serdes';
import type { Serde, SerdeContext } from '../../../base/serde/serde';
import { parseJson, stringifyJson } from '../json/exact-json';
import type { Spelling } from '../file-record';
import { toJson } from './to-json';
import { toSchema } from './to-schema';

/** Converts a topic's keys, or its values, between JSON and the bytes of their serde. */
export class SerdeShape {
  readonly kind: 'avro' | 'string' | 'bytes' | 'json' | 'custom';
  /** What the serde takes, if that is known. */
  readonly schema: SchemaNode | undefined;
  readonly longs: Longs;
  private readonly serde: Serde<unknown>;
  private readonly context: SerdeContext;

  constructor(topic: TopicSettings, part: 'key' | 'value') {
    const serde = (this.serde = topic[part]);
    const avro = avroPartsOf(serde);
    const text = serde === string() ? 'string' : serde === bytes() ? 'bytes' : undefined;
    this.kind = avro ? 'avro' : (text ?? (serde === json() ? 'json' : 'custom'));
    this.schema = avro?.schema ?? (text && { type: text });
    this.longs = avro?.longs ?? 'number';
    this.context = { topic: topic.name, part };
  }

  /** Serialises a value that already fits the schema. */
  serialize(value: unknown): Uint8Array {
    if (this.kind === 'json') return Buffer.from(stringifyJson(value));
    const written: unknown = synchronous(this.serde.serialize(value, this.context));
    if (types.isUint8Array(written)) return written;
    throw new TidemarkError(`The serde must return bytes, but it returned ${show(written)}.`);
  }

  fromJson(value: unknown, spelling: Spelling = {}): Uint8Array {
    const { schema, longs } = this;
    return this.serialize(schema ? toSchema(schema, value, { ...spelling, longs }) : value);
  }

  /** Decodes the bytes, and gives the value as one line of JSON. */
  toJsonText(data: Buffer): string {
    const value = synchronous(this.serde.deserialize(data, this.context));
    if (this.schema) return JSON.stringify(toJson(this.schema, value, this.longs));
    if (this.kind === 'custom') return jsonLine(value);
    // The record's own JSON text is used, since it keeps every digit.
    const text = data.toString().trim();
    return /[\r\n]/.test(text) ? stringifyJson(parseJson(text)) : text;
  }

  /** Whether `text`, which `toJsonText` made of `data`, converts back with `fromJson` and loses nothing. */
  survives(data: Buffer, text: string): boolean {
    if (text === 'null') return false;
    try {
      return this.kind !== 'custom' || data.equals(this.fromJson(parseJson(text)));
    } catch {
      return false;
    }
  }
}
