import { copyBytes } from '../../values/objects';
import type { AvroInput } from './avro-input';
import { formatDate } from '../calendar';
import { readDecimal } from '../decimals';
import { kindRead } from '../run-time-values';
import type { Longs, ScalarNode } from '../schema-tree';

export type Read = (input: AvroInput) => unknown;

/** Makes the reader of a scalar. `written` must be `reader`'s own type, or one that Avro promotes to it. */
export function scalarReader(written: ScalarNode['type'], reader: ScalarNode, longs: Longs): Read {
  switch (reader.type) {
    case 'null':
      return () => null;
    case 'boolean':
      return (input) => input.boolean();
    case 'int':
      return reader.logical?.name === 'date' ? (input) => formatDate(input.int()) : (input) => input.int();
    case 'long':
      return kindRead(reader, longs) === 'bigint' ? (input) => input.bigLong() : (input) => input.long();
    case 'float':
    case 'double':
      if (written === 'double') return (input) => input.double();
      if (written === 'float') return (input) => input.float();
      return reader.type === 'float'
        ? (input) => Math.fround(Number(input.bigLong()))
        : (input) => Number(input.bigLong());
    case 'string':
      return (input) => input.string();
    case 'bytes':
    case 'fixed': {
      const convert = bytesConverter(reader);
      if (reader.type !== 'fixed') return (input) => convert(input.buffer, input.skipSized(), input.position);
      return (input) => convert(input.buffer, input.skip(reader.size), input.position);
    }
  }
}

function bytesConverter({ logical }: ScalarNode): (buffer: Buffer, start: number, end: number) => unknown {
  if (logical?.name === 'decimal') return (buffer, start, end) => readDecimal(buffer, start, end, logical.scale);
  if (logical?.name !== 'uuid') return copyBytes;
  return (buffer, start, end) =>
    buffer.toString('hex', start, end).replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}
