import { types } from 'node:util';
import type { ByteWriter } from '../basics/byte-writer';
import { CorruptDataError, messageOf, TidemarkError } from '../basics/errors';
import { show } from '../basics/show';
import { builtInSerde } from './built-in-serde';
import { likelyCause } from './foreign-bytes';
import { copyBytes, describe } from './values/objects';
import type { ByteFormat, Serde } from './serde';
import { isWellFormed, LONE_SURROGATE_ADVICE, readUtf8 } from './text';
import { refusePromiseIn } from './values/walk-value';

export const stringFormat: ByteFormat<string> = {
  description: 'string',
  decode(buffer, start, end) {
    try {
      return readUtf8(buffer, start, end);
    } catch (error) {
      const advice = likelyCause(buffer.subarray(start, end)) || ' For binary data, use bytes() or avro().';
      throw new CorruptDataError(`Cannot read a string: ${messageOf(error)}.${advice}`);
    }
  },
};

export const jsonFormat: ByteFormat = {
  description: 'json',
  decode(buffer, start, end) {
    try {
      return JSON.parse(readUtf8(buffer, start, end)) as unknown;
    } catch (error) {
      // The parser quotes its input, which may hold control characters.
      const reason = start === end ? 'there are no bytes' : messageOf(error).replace(/\p{Cc}/gu, '·');
      throw new CorruptDataError(`Cannot read JSON: ${reason}.${likelyCause(buffer.subarray(start, end), 'json')}`);
    }
  },
};

export const bytesFormat: ByteFormat<Buffer> = { description: 'bytes', decode: copyBytes };

function writeString(value: string, out: ByteWriter): void {
  if (typeof value !== 'string') {
    throw new TidemarkError(`string() writes strings, but got ${show(value)}. Convert it, or use json() or avro().`);
  }
  if (!isWellFormed(value)) throw new TidemarkError(`string() cannot write ${show(value)}. ${LONE_SURROGATE_ADVICE}.`);
  out.utf8(value);
}

function writeJson(value: unknown, out: ByteWriter): void {
  let text: string | undefined;
  try {
    text = JSON.stringify(value);
  } catch (error) {
    const reason = messageOf(error).includes('BigInt')
      ? "JSON has no bigint. Convert it with String() or Number(), or use avro() with longs: 'bigint'"
      : messageOf(error).split('\n')[0];
    throw new TidemarkError(`json() cannot write ${show(value)}: ${reason}.`, { cause: error });
  }
  // JSON writes a promise as an empty object.
  if (text?.includes('{}')) refusePromiseIn(value);
  if (text === undefined) {
    const advice = value === undefined ? ' Is a return missing? For a tombstone, give null.' : '';
    throw new TidemarkError(`json() cannot write ${describe(value)}: JSON has no such value.${advice}`);
  }
  out.utf8(text);
}

function writeBytes(value: Buffer, out: ByteWriter): void {
  if (!types.isUint8Array(value)) {
    throw new TidemarkError(`bytes() writes a Buffer or a Uint8Array, but got ${show(value)}. For text, use string().`);
  }
  out.bytes(value);
}

const stringSerde = builtInSerde(stringFormat, writeString);
const jsonSerde = builtInSerde(jsonFormat, writeJson);
const bytesSerde = builtInSerde(bytesFormat, writeBytes);

/**
 * UTF-8 text. Invalid UTF-8 is an error.
 *
 * @example
 * const lines = topic('lines', { value: string() });
 */
export function string(): Serde<string> {
  return stringSerde;
}

/**
 * JSON text in UTF-8. What is read is not checked against `T`.
 *
 * @example
 * const orders = topic('orders', { value: json<Order>() });
 */
export function json<T = unknown>(): Serde<T> {
  return jsonSerde as Serde<T>;
}

/**
 * The bytes themselves. What is read is a copy, which is safe to keep.
 *
 * @example
 * const images = topic('images', { value: bytes() });
 */
export function bytes(): Serde<Buffer> {
  return bytesSerde;
}
