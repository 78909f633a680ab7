import { ExactNumber } from '../../connectors/files/json/exact-json';
import type { Stream } from '../../index';
import type { Value } from '../expressions/value';
import type { Connector, TableDeclaration } from './connector';
import { fieldWriter } from './fields';
import { objectPacker } from './format';

/** Prints each row as a line of JSON. A repeated column name gets a number after it, as in Flink. */
export function printRows(
  stream: Stream<unknown>,
  columns: readonly (Value & { readonly name: string })[],
  label: string | undefined,
): void {
  const names = new Set<string>();
  for (const { name } of columns) {
    let unique = name;
    for (let suffix = 0; names.has(unique); suffix++) unique = `${name}${suffix}`;
    names.add(unique);
  }
  const writers = columns.map(({ type }) => {
    const write = fieldWriter(type);
    return (value: never): unknown => {
      const written = write(value);
      return written instanceof ExactNumber ? written.text : written;
    };
  });
  stream.map(objectPacker([...names], writers)(columns)).print(label);
}

export function print({ fields, options }: TableDeclaration): Connector {
  const label = options.text('print-identifier');
  return {
    write: (stream, values) =>
      printRows(
        stream,
        fields.map(({ name, type }, index) => ({ ...values[index], name, type })),
        label,
      ),
  };
}

/** The 'blackhole' connector: a sink that computes every column and discards the row. */
export function blackhole(): Connector {
  return { write: (stream, values) => stream.forEach((row) => values.forEach(({ get }) => get(row as never))) };
}
