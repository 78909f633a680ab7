import type { Field } from '../connectors/connector';
import { type Value, cast, constant, derived } from '../expressions/value';
import { SqlError, suggestion } from '../sql-error';
import type { Insert, Name } from '../syntax/ast';
import type { Zone } from '../values/times';
import { NULL, fitsInto, showType } from '../values/types';
import type { Relation } from './relation';
import type { CatalogTable } from './table';

/** Plans INSERT INTO: matches the query's columns to the table's by position, and writes the rows. */
export function insert(query: Relation, sink: CatalogTable, { table, columns: named }: Insert, zone: Zone): void {
  const { connector } = sink;
  if (connector.write === undefined)
    throw new SqlError(
      table.at,
      `Table ${table.text} can only be read. Insert into one whose connector is kafka, filesystem or print.`,
    );
  const metadata = sink.fields.find((field) => field.metadata?.isVirtual === false);
  if (metadata)
    throw new SqlError(
      table.at,
      `Metadata cannot be written. Declare ${metadata.name} VIRTUAL. A record's timestamp is its row's event time.`,
    );
  const fields = sink.fields.filter((field) => field.metadata === undefined);
  const all = fields.map(({ name }) => name);
  const odd = named?.find(
    ({ text }, index) => !all.includes(text) || named.findIndex((other) => other.text === text) < index,
  );
  if (odd)
    throw new SqlError(
      odd.at,
      `${odd.text} is named twice, or is no column that can be written. ${suggestion('', all, 'columns')}`,
    );
  const names = named?.map(({ text }) => text) ?? all;
  if (names.length !== query.columns.length)
    throw new SqlError(
      table.at,
      `${table.text} takes ${names.length} columns (${names.join(', ')}), but the query gives ${query.columns.length}. They are matched by position.`,
    );
  connector.write(
    query.stream,
    fields.map((field) => fitted(query.columns[names.indexOf(field.name)] ?? constant(NULL, null), field, table, zone)),
  );
}

function fitted(value: Value, { name, type, notNull }: Field, { at, text: table }: Name, zone: Zone): Value {
  if (!fitsInto(value.type, type))
    throw new SqlError(
      at,
      `Column ${name} of ${table} is ${showType(type)}, but the query gives ${showType(value.type)} in its place. Write CAST(… AS ${showType(type)}).`,
    );
  // As in Flink, a sink does not cut or pad a string.
  const converted = type.kind === 'STRING' ? value : cast(value, type, at, zone);
  if (!notNull) return converted;
  const refusal = (): SqlError =>
    new SqlError(at, `Column ${name} of ${table} is NOT NULL, but the query gives NULL. Use COALESCE or WHERE.`);
  if (value.type.kind === 'NULL') throw refusal();
  const { get } = converted;
  return derived('NOT NULL', type, [converted], (row) => {
    const given = get(row);
    if (given === null) throw refusal();
    return given;
  });
}
