import { show } from '../../../base/basics/show';
import {
  type Field,
  type RecordNode,
  type SchemaNode,
  logicalOf,
  showType,
} from '../../../base/serde/avro/schema-tree';
import { parseJson } from '../json/exact-json';
import { NameIndex, unclaimed } from '../convert/field-names';
import { BadValue, type ColumnType, FileError, type ReadOptions } from '../file-record';
import { withinJsonLimits } from '../json/json-limits';
import { isIdLike, isMissing } from '../convert/numbers';
import { type Conversion, toScalar } from '../convert/to-scalar';
import { absentValue, isNullable, isOptional, toSchema, withoutNull } from '../convert/to-schema';
import { ColumnSurvey } from './survey';

/** One field of the records that a CSV file's rows become. */
export interface Column {
  readonly name: string;
  /** The index of the column's cell in a row, or -1 for a field that the file lacks. */
  readonly index: number;
  readonly field?: Field;
  /** True if neither a schema nor --column gives the type, so that it is inferred from the cells. */
  readonly isInferred: boolean;
  readonly survey: ColumnSurvey;
}

const NODES: Record<ColumnType, SchemaNode> = {
  string: { type: 'string' },
  number: { type: 'double' },
  boolean: { type: 'boolean' },
  timestamp: { type: 'long', logical: { name: 'timestamp-millis' } },
};

function isNumeric(node: SchemaNode): boolean {
  return ['int', 'long', 'float', 'double'].includes(node.type) || logicalOf(node)?.name === 'decimal';
}

/** Makes a column for each of the schema's fields, and matches it to a name in the header. */
export function schemaColumns(
  file: string,
  line: number,
  names: readonly string[],
  schema: RecordNode,
  { warn }: ReadOptions,
): Column[] {
  const [all, others] = [new NameIndex(names), new NameIndex(unclaimed(schema, names))];
  const positions = new Map(names.map((name, at) => [name, at]));
  const columns = schema.fields.map((field): Column => {
    const found = (all.has(field.name) ? all : others).of(field);
    if (found.length > 1)
      throw new FileError(file, line, `The columns ${show(found)} could each be the field ${field.name}. Keep one.`);
    const survey = new ColumnSurvey(isNumeric(withoutNull(field.node)) ? 'number' : 'string');
    return { name: field.name, index: positions.get(found[0]) ?? -1, field, isInferred: false, survey };
  });
  const absent = columns.filter(({ index }) => index < 0);
  const missing = absent.length === columns.length ? absent : absent.filter(({ field }) => !isOptional(field!));
  if (missing.length > 0) {
    throw new FileError(
      file,
      line,
      `The header has no column for ${missing.map(({ name }) => name).join(', ')} of ${showType(schema)}. It has ` +
        `${show(names)}. Rename a column, or give its field an alias. If the file has no header, pass --header-line 0.`,
    );
  }
  const taken = new Set(columns.map(({ index }) => index));
  const extra = names.filter((name, at) => name !== '' && !taken.has(at));
  if (extra.length > 0)
    warn?.(`${file}: ${showType(schema)} has no field for the columns ${show(extra)}. They are left out.`);
  return columns;
}

/** Makes a column for each cell of the header that has a name, for a file that is read with no schema. */
export function headerColumns(file: string, line: number, names: readonly string[], options: ReadOptions): Column[] {
  const headings = new NameIndex(names);
  const given = (options.columns ?? []).map((column) => {
    const [heading] = headings.of({ name: column.name, aliases: [] }) as (string | undefined)[];
    if (heading === undefined)
      options.warn?.(`${file} has no column like ${show(column.name)}. It has ${show(names)}.`);
    return { ...column, heading };
  });
  const byHeading = new Map(given.map((column) => [column.heading, column]));
  const odd = names.filter((name) => /^\p{Lu}|\s/u.test(name) && !byHeading.has(name));
  if (odd.length > 0 && options.headerLine !== 0) {
    options.warn?.(
      `${file}: with no schema, fields are spelled as in the header: ${show(odd)}. For another spelling, pass --column NAME.`,
    );
  }
  const seen = new Set<string>();
  return names.flatMap((heading, index) => {
    if (heading === '') return [];
    if (seen.has(heading)) throw new FileError(file, line, `Two columns are named ${show(heading)}. Rename one.`);
    seen.add(heading);
    const { name = heading, type } = byHeading.get(heading) ?? {};
    return { name, index, isInferred: type === undefined, survey: new ColumnSurvey(type) };
  });
}

/** Turns a column's cells into values. */
export function cellReader({ field, name, survey, isInferred }: Column, how: Conversion): (cell: string) => unknown {
  if (field !== undefined) return fieldReader(field, how);
  const { type } = survey;
  if (type === 'string') return (cell) => cell;
  const node = NODES[type];
  return (cell) => {
    if (isMissing(cell)) return null;
    if (!isInferred) return toSchema(node, cell, how);
    try {
      if (isIdLike(cell)) throw new BadValue(`${show(cell)} would lose digits as a number.`);
      return toSchema(node, cell, how);
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      throw new BadValue(
        `${error.message} Other rows have a ${type} here. To read text, pass --column ${name}:string.`,
      );
    }
  };
}

function fieldReader(field: Field, how: Conversion): (cell: string) => unknown {
  const node = withoutNull(field.node);
  const nullable = isNullable(field.node);
  if (node.type === 'string' && !node.logical) return (cell) => (cell === '' && nullable ? null : cell);
  const isText = node.type === 'enum' || node.type === 'union';
  return (cell) => {
    if (nullable && (isText ? cell === '' : isMissing(cell))) return null;
    if (cell === '' && field.default !== undefined) return absentValue(field, how);
    if (node.type === 'union')
      return toSchema(node, /^[[{]/.test(cell) ? parseJson(withinJsonLimits(cell)) : cell, how);
    if (node.type === 'record' || node.type === 'array' || node.type === 'map')
      return toSchema(node, parseJson(withinJsonLimits(cell)), how);
    return toScalar(node, cell, how);
  };
}
