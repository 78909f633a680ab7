import { TidemarkError } from '../../base/basics/errors';
import type { Serde } from '../../index';
import { type Properties, setProperty } from '../../base/serde/values/objects';
import { readUtf8 } from '../../base/serde/text';
import type { Getter, Value } from '../expressions/value';
import type { Scalar } from '../values/types';
import type { TableDeclaration, Field } from './connector';

/** How some of a table's fields are kept in a key, a value or a line. */
export interface Format {
  readonly serde: (purpose: 'read' | 'write') => Serde<unknown>;
  /** One getter for each field. Each reads the record that the serde has decoded. */
  readonly getters: readonly Getter[];
  /** Makes the function that turns a row into the record that the serde encodes. `values` has one for each field. */
  readonly packer: (values: readonly Value[]) => (row: unknown) => unknown;
  /** True if the getters are cheap and cannot fail. */
  readonly isTyped?: boolean;
  /** True if 'ignore-parse-errors' is set. */
  readonly skipsErrors?: boolean;
  /** Present if the format is text, which files and sockets need. */
  readonly text?: TextFormat;
}

/** Converts between one record and its text. */
export interface TextFormat {
  parse(text: string): unknown;
  show(record: unknown): string;
}

/** Builds a format for some of a table's fields. `prefix` is what its options begin with, as in `'value.json.'`. */
export type FormatFactory = (fields: readonly Field[], prefix: string, declaration: TableDeclaration) => Format;

export function textSerde(text: TextFormat): Serde<unknown> {
  return {
    serialize: (record) => Buffer.from(text.show(record)),
    deserialize: (bytes) => text.parse(readUtf8(bytes, 0, bytes.length)),
  };
}

/** Makes the getter of a field from records that are objects. It enforces NOT NULL, and converts with `read`. */
export function propertyGetter({ name, notNull }: Field, read: (given: unknown) => Scalar, mustExist = false): Getter {
  const isInherited = name in Object.prototype;
  return (record: Properties) => {
    const given = isInherited && !Object.hasOwn(record, name) ? undefined : record[name];
    if (given === undefined && mustExist)
      throw new TidemarkError(`The record has no field ${name}, and fail-on-missing-field is set.`);
    const value = given === undefined || given === null ? null : read(given);
    if (value === null && notNull)
      throw new TidemarkError(`Column ${name} is NOT NULL, but the record has no value for it.`);
    return value;
  };
}

/** Makes the `packer` of a format whose records are objects with one property for each field. */
export function objectPacker(
  names: readonly string[],
  writers: readonly ((value: never) => unknown)[],
): Format['packer'] {
  return (values) => (row) => {
    const record: Properties = {};
    for (let index = 0; index < names.length; index++) {
      const value = values[index].get(row as never);
      setProperty(record, names[index], value === null ? null : writers[index](value as never));
    }
    return record;
  };
}

/** Wraps `read` for 'ignore-parse-errors': a field that cannot be read becomes null. */
export function lenient(read: (given: unknown) => Scalar): (given: unknown) => Scalar {
  return (given) => {
    try {
      return read(given);
    } catch {
      return null;
    }
  };
}
