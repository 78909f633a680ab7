import { TidemarkError } from '../../base/basics/errors';
import { show } from '../../base/basics/show';
import { RowSplitter, TOO_WIDE, isTooWide } from '../../connectors/files/csv/rows';
import { ExactNumber, parseJson, stringifyJson } from '../../connectors/files/json/exact-json';
import { bytes, string } from '../../index';
import { type Properties, setProperty } from '../../base/serde/values/objects';
import { SqlError } from '../sql-error';
import { toText } from '../values/casts';
import { showDecimal } from '../values/decimals';
import type { Scalar } from '../values/types';
import type { Field } from './connector';
import { fieldReader, fieldWriter } from './fields';
import {
  type Format,
  type FormatFactory,
  type TextFormat,
  lenient,
  objectPacker,
  propertyGetter,
  textSerde,
} from './format';
import type { Options } from './options';

export function checkRecord(value: unknown): Properties {
  if (typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof ExactNumber))
    return value as Properties;
  throw new TidemarkError(`A row is a JSON object, but this is ${show(value)}.`);
}

export const json: FormatFactory = (fields, prefix, { options, zone }) => {
  const skipsErrors = options.flag(`${prefix}ignore-parse-errors`);
  const mustExist = options.flag(`${prefix}fail-on-missing-field`);
  const separator =
    options.choice(`${prefix}timestamp-format.standard`, ['SQL', 'ISO-8601']) === 'ISO-8601' ? 'T' : ' ';
  const keepsScale = options.flag(`${prefix}encode.decimal-as-plain-number`);
  const writer = ({ type }: Field): ((value: never) => unknown) =>
    keepsScale && type.kind === 'DECIMAL'
      ? (digits: bigint) => new ExactNumber(showDecimal(digits, type.scale))
      : fieldWriter(type, separator);
  const text: TextFormat = { parse: (line) => checkRecord(parseJson(line)), show: stringifyJson };
  return {
    text,
    skipsErrors,
    serde: () => textSerde(text),
    getters: fields.map((field) =>
      propertyGetter(field, skipsErrors ? lenient(fieldReader(field, zone)) : fieldReader(field, zone), mustExist),
    ),
    packer: objectPacker(
      fields.map(({ name }) => name),
      fields.map(writer),
    ),
  };
};

export function csvDelimiter(options: Options, prefix: string): string {
  const delimiter = (options.text(`${prefix}field-delimiter`) ?? ',').replace('\\t', '\t');
  if (delimiter.length === 1 && !'"\r\n'.includes(delimiter)) return delimiter;
  throw options.invalid(`${prefix}field-delimiter`, "one character, or '\\t'");
}

/** The record of a row whose cells have these names. */
export function csvRecord(
  names: readonly string[],
  { cells, fault }: { readonly cells: readonly string[]; readonly fault?: string },
): Properties {
  if (fault !== undefined) throw new TidemarkError(fault);
  if (isTooWide({ cells })) throw new TidemarkError(TOO_WIDE);
  if (cells.length < names.length || cells.slice(names.length).some(Boolean))
    throw new TidemarkError(
      `The table has ${names.length} columns (${names.join(', ')}), but this row has ${cells.length}: ${show(cells)}. If they are not split by commas, set 'csv.field-delimiter'.`,
    );
  const record: Properties = {};
  names.forEach((name, index) => setProperty(record, name, cells[index]));
  return record;
}

export const csv: FormatFactory = (fields, prefix, { options, zone }) => {
  const skipsErrors = options.flag(`${prefix}ignore-parse-errors`);
  const delimiter = csvDelimiter(options, prefix);
  const nullLiteral = options.text(`${prefix}null-literal`);
  const names = fields.map(({ name }) => name);
  const cellOf = (value: unknown): string => {
    const cell =
      value === null || value === undefined
        ? (nullLiteral ?? '')
        : value instanceof ExactNumber
          ? value.text
          : `${value as string}`;
    return cell.includes(delimiter) || /["\r\n]|^\s|\s$|^=/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell;
  };
  const text: TextFormat = {
    parse(line) {
      const splitter = new RowSplitter('The record', delimiter);
      const rows = splitter.push({ first: 1, lines: line.split('\n') });
      splitter.end();
      if (rows.length > 1) throw new TidemarkError(`A record is one row, but this has ${rows.length}.`);
      return csvRecord(names, rows.at(0) ?? { cells: line.split(delimiter).map(() => '') });
    },
    show: (record) => names.map((name) => cellOf((record as Properties)[name])).join(delimiter),
  };
  const reader = (field: Field): ((given: unknown) => Scalar) => {
    const read = skipsErrors ? lenient(fieldReader(field, zone)) : fieldReader(field, zone);
    return (cell) => (cell === nullLiteral || (cell === '' && field.type.kind !== 'STRING') ? null : read(cell));
  };
  const writers = fields.map(({ type }) =>
    type.kind === 'FLOAT' || type.kind === 'DOUBLE' ? toText(type, zone) : fieldWriter(type),
  );
  return {
    text,
    skipsErrors,
    serde: () => textSerde(text),
    getters: fields.map((field) => propertyGetter(field, reader(field))),
    packer: objectPacker(names, writers),
  };
};

/** The format 'raw': the whole key, value or line is one STRING or BYTES column. */
export const raw: FormatFactory = (fields, _prefix, { at }): Format => {
  const kind = fields.length === 1 ? fields[0].type.kind : undefined;
  if (kind !== 'STRING' && kind !== 'BYTES')
    throw new SqlError(
      fields.at(-1)?.at ?? at,
      "The format 'raw' holds one column, of STRING or BYTES. Use 'json' or 'csv'.",
    );
  return {
    text: kind === 'STRING' ? { parse: (line) => line, show: String } : undefined,
    serde: () => (kind === 'STRING' ? string() : bytes()),
    getters: [(value) => value],
    packer: ([{ get }]) => get as (row: unknown) => unknown,
  };
};
