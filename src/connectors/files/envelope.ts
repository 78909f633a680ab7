// An envelope is a whole Kafka record, with its key, timestamp and headers, as one line of JSON.
import { isUtf8 } from 'node:buffer';
import { show } from '../../base/basics/show';
import type { Headers, HeadersInit } from '../../base/log/headers';
import type { Properties } from '../../base/serde/values/objects';
import { BadValue, type Spelling, inField } from './file-record';
import type { SerdeShape } from './convert/serde-shape';
import { fromBase64, notA } from './convert/to-scalar';
import { isObject } from './convert/to-schema';

const PARTS = ['key', 'value'] as const;
const FIELDS = ['topic', 'partition', 'offset', 'timestamp', 'headers'].concat(
  PARTS.flatMap((part) => [part, `${part}Text`, `${part}Base64`]),
);

export type Shapes = Readonly<Record<'key' | 'value', SerdeShape>>;

export interface RawRecord {
  readonly topic: string;
  readonly partition?: number;
  readonly offset?: number;
  readonly timestamp: number;
  readonly key: Buffer | null;
  readonly value: Buffer | null;
  readonly headers: Headers;
}

export interface RecordToWrite {
  readonly key: Uint8Array | null;
  readonly value: Uint8Array | null;
  readonly timestamp?: number;
  readonly partition?: number;
  readonly headers?: HeadersInit;
}

/** Writes a record as an envelope. With no `shapes`, the key and the value are left undecoded, as text or Base64. */
export function envelopeLine(record: RawRecord, shapes: Shapes | undefined): string {
  const { topic, partition, offset, timestamp } = record;
  const parts = PARTS.map((part) => partText(part, record[part], shapes?.[part]));
  const headers = Object.fromEntries(Object.entries(record.headers).map(([name, value]) => [name, headerJson(value)]));
  const place = JSON.stringify({ topic, partition, offset, timestamp }).slice(0, -1);
  return `${place},${parts.join(',')},"headers":${JSON.stringify(headers)}}`;
}

function partText(part: string, data: Buffer | null, shape: SerdeShape | undefined): string {
  if (data === null) return `"${part}":null`;
  const text = shape?.toJsonText(data);
  if (text !== undefined && shape!.survives(data, text)) return `"${part}":${text}`;
  const raw = isText(data)
    ? `"${part}Text":${JSON.stringify(data.toString())}`
    : `"${part}Base64":"${data.toString('base64')}"`;
  return text === undefined ? raw : `"${part}":${text},${raw}`;
}

function isText(data: Buffer): boolean {
  return isUtf8(data) && !/[^\P{Cc}\t\r\n]/u.test(data.toString());
}

function headerJson(value: Headers[string]): unknown {
  if (Array.isArray(value)) return value.map(headerJson);
  return value && (isText(value) ? value.toString() : { base64: value.toString('base64') });
}

export function looksLikeEnvelope(value: unknown): boolean {
  return isObject(value) && ['topic', 'timestamp', 'headers'].every((name) => name in value) && !unknownField(value);
}

function unknownField(envelope: Properties): string | undefined {
  return Object.keys(envelope).find((name) => !FIELDS.includes(name));
}

/** Turns a parsed envelope back into the record that it describes. */
export function openEnvelope(
  envelope: unknown,
  shapes: Shapes,
  spelling: Spelling,
  toMillis: (time: unknown) => number,
): RecordToWrite {
  if (!isObject(envelope) || !['value', 'valueText', 'valueBase64'].some((name) => name in envelope))
    throw notA('an envelope, such as {"key":"k","value":{}}', envelope);
  const unknown = unknownField(envelope);
  if (unknown !== undefined) throw new BadValue(`An envelope has no field ${show(unknown)}.`);
  const read = <T>(name: string, convert: (value: unknown) => T): T | undefined => {
    try {
      return (envelope[name] ?? null) === null ? undefined : convert(envelope[name]);
    } catch (error) {
      throw inField(error, name);
    }
  };
  const [key, value] = PARTS.map(
    (part) =>
      read(`${part}Base64`, fromBase64) ??
      read(`${part}Text`, textBytes) ??
      read(part, (json) => shapes[part].fromJson(json, spelling)) ??
      null,
  );
  const [timestamp, partition] = [read('timestamp', toMillis), read('partition', partitionOf)];
  return { key, value, timestamp, partition, headers: read('headers', headersOf) };
}

function textBytes(text: unknown): Buffer {
  if (typeof text !== 'string') throw notA('text', text);
  return Buffer.from(text);
}

function partitionOf(value: unknown): number {
  if (Number.isInteger(value) && (value as number) >= 0) return value as number;
  throw notA("a partition's number", value);
}

function headersOf(headers: unknown): HeadersInit {
  if (!isObject(headers)) throw notA('an object', headers);
  const bytesOf = (value: unknown): Buffer | null =>
    value === null ? null : isObject(value) ? fromBase64(value.base64) : textBytes(value);
  return Object.entries(headers).flatMap(([name, values]) =>
    [values].flat().map((value) => [name, bytesOf(value)] as const),
  );
}
