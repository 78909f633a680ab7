import { types } from 'node:util';
import type { ByteWriter } from '../../../basics/byte-writer';
import { isWellFormed, LONE_SURROGATE_ADVICE, tryWriteAscii } from '../../text';
import { isBigLong, isInt, putBigLong, putBytes, putDouble, putFloat, putLong } from './avro-output';
import { daysOf, timestampOf } from '../calendar';
import { decimalBytes } from '../decimals';
import { misfit } from '../faults';
import type { FixedNode, PrimitiveNode, ScalarNode, TimestampName } from '../schema-tree';

/** Checks a value and writes it. After a `Fault`, part of the value may have been written. */
export type Write = (value: unknown, out: ByteWriter) => void;

export function scalarWriter(node: ScalarNode): Write {
  const { logical } = node;
  if (node.type === 'fixed') return fixedWriter(node);
  if (logical === undefined) return PRIMITIVE_WRITERS[node.type];
  switch (logical.name) {
    case 'decimal':
      return (value, out) => putBytes(decimalBytes(value, logical), out);
    case 'uuid':
      return (value, out) => writeString(checkedUuid(value), out);
    case 'date':
      return writeDate;
    case 'time-millis':
    case 'time-micros':
      return PRIMITIVE_WRITERS[node.type];
    default:
      return timestampWriter(logical.name);
  }
}

export function writeString(value: unknown, out: ByteWriter): void {
  if (typeof value !== 'string') throw misfit('a string', value);
  if (value.length < 64 && tryWriteAscii(value.length << 1, value, out)) return;
  if (!isWellFormed(value)) throw misfit('a well-formed string', value, LONE_SURROGATE_ADVICE);
  putLong(Buffer.byteLength(value), out);
  out.utf8(value);
}

function writeLong(value: unknown, out: ByteWriter): void {
  if (Number.isSafeInteger(value)) return putLong(value as number, out);
  if (isBigLong(value)) return putBigLong(value, out);
  const advice = Number.isInteger(value)
    ? "A number this large may have been rounded: give a bigint, and read it with the option { longs: 'bigint' }"
    : undefined;
  throw misfit('a long (a whole number or bigint of 64 bits)', value, advice);
}

const PRIMITIVE_WRITERS: Record<PrimitiveNode['type'], Write> = {
  null(value: unknown): void {
    if (value !== null && value !== undefined) throw misfit('null', value);
  },
  boolean(value: unknown, out: ByteWriter): void {
    if (typeof value !== 'boolean') throw misfit('a boolean', value);
    out.byte(value ? 1 : 0);
  },
  int(value: unknown, out: ByteWriter): void {
    const number = typeof value === 'bigint' ? Number(value) : value;
    if (!isInt(number)) throw misfit('an int (a whole number of 32 bits)', value);
    putLong(number, out);
  },
  long: writeLong,
  float(value: unknown, out: ByteWriter): void {
    if (typeof value !== 'number' || Number.isFinite(value) !== Number.isFinite(Math.fround(value))) {
      throw misfit('a float (a number of at most 3.4e38 in size)', value);
    }
    putFloat(value, out);
  },
  double(value: unknown, out: ByteWriter): void {
    if (typeof value !== 'number') throw misfit('a double (a number)', value);
    putDouble(value, out);
  },
  string: writeString,
  bytes(value: unknown, out: ByteWriter): void {
    if (!types.isUint8Array(value)) throw misfit('bytes (a Buffer or Uint8Array)', value);
    putBytes(value, out);
  },
};

function fixedWriter({ size, logical }: FixedNode): Write {
  if (logical?.name === 'decimal') return (value, out) => out.bytes(decimalBytes(value, logical, size));
  if (logical?.name === 'uuid')
    return (value, out) => out.bytes(Buffer.from(checkedUuid(value).replaceAll('-', ''), 'hex'));
  return (value, out) => {
    if (!types.isUint8Array(value) || value.length !== size) throw misfit(`exactly ${size} bytes`, value);
    out.bytes(value);
  };
}

function checkedUuid(value: unknown): string {
  if (typeof value === 'string' && /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(value)) return value;
  throw misfit('a UUID (hexadecimal digits in groups of 8-4-4-4-12)', value);
}

function writeDate(value: unknown, out: ByteWriter): void {
  const days = typeof value === 'number' ? value : daysOf(value);
  if (!isInt(days)) throw misfit("a date ('YYYY-MM-DD', a Date, or days since 1970)", value);
  putLong(days, out);
}

function timestampWriter(name: TimestampName): Write {
  const text = `an ISO 8601 string ${name.startsWith('local') ? 'without' : 'with'} a zone`;
  return (value, out) => {
    if (Number.isInteger(value) || typeof value === 'bigint') return writeLong(value, out);
    const time = timestampOf(value, name);
    if (!isBigLong(time)) throw misfit(`a ${name} (a whole number or bigint in that unit, a Date, or ${text})`, value);
    putBigLong(time, out);
  };
}
