import { TidemarkError } from '../../base/basics/errors';
import { type WatermarkStrategy, Watermarks } from '../../index';
import type { Connector, Field } from '../connectors/connector';
import { connectorOf } from '../connectors/connectors';
import { Options } from '../connectors/options';
import { compile, usesClock } from '../expressions/compile';
import { describe } from '../expressions/value';
import { LIMITS } from '../limits';
import { SqlError, suggestion } from '../sql-error';
import type { CreateTable, Expression, Name } from '../syntax/ast';
import { TIMESTAMP_LTZ, isTimestamp, resolveType, showType } from '../values/types';
import {
  type Column,
  type Planner,
  type Relation,
  digest,
  materialized,
  projected,
  scopeOf,
  arrayColumn,
  withClockFor,
} from './relation';

/** A table that CREATE TABLE declares. It is checked at once, but nothing is read until a query names it. */
export class CatalogTable {
  readonly connector: Connector;
  readonly fields: readonly Field[];
  private readonly name: Name;
  private readonly computed: ReadonlyMap<string, Expression>;
  private readonly order: readonly string[];
  private readonly primaryKey: readonly string[] | undefined;
  private readonly watermark: { readonly column: string; readonly strategy: WatermarkStrategy<unknown> } | undefined;

  constructor(
    private readonly planner: Planner,
    { name, elements, options: entries }: CreateTable,
  ) {
    this.name = name;
    const declared = elements.filter((element) => element.kind === 'stored' || element.kind === 'computed');
    if (declared.length > LIMITS.columns)
      throw new SqlError(name.at, `A table may have ${LIMITS.columns} columns. Declare only those that are needed.`);
    this.order = declared.map((column) => column.name.text);
    const repeated = declared.find((column, index) => this.order.indexOf(column.name.text) < index);
    if (repeated)
      throw new SqlError(
        repeated.name.at,
        `There is already a column ${repeated.name.text}. Give this one another name.`,
      );
    this.computed = new Map(
      declared.flatMap((column) => (column.kind === 'computed' ? [[column.name.text, column.expression]] : [])),
    );
    this.fields = declared.flatMap((column) => {
      if (column.kind !== 'stored') return [];
      return {
        name: column.name.text,
        at: column.name.at,
        type: resolveType(column.type),
        notNull: column.notNull,
        metadata: column.metadata,
      };
    });
    const [key, secondKey] = elements.flatMap((each) =>
      each.kind === 'key' ? [each.columns] : each.kind === 'stored' && each.isKey ? [[each.name]] : [],
    );
    if (secondKey)
      throw new SqlError(
        secondKey[0].at,
        'A table has one primary key. Name all its columns in one PRIMARY KEY (a, b) NOT ENFORCED.',
      );
    this.primaryKey = key?.map((column) => this.known(column));

    const options = new Options(entries, name.at, `Table ${name.text}`);
    const columns = this.withComputed([
      ...this.fields.map((field, index) => arrayColumn(index, field.name, field.type)),
      { ...arrayColumn(-1, '', TIMESTAMP_LTZ), role: 'now' },
    ]);
    const [watermark, another] = elements.filter((element) => element.kind === 'watermark');
    if (another) throw new SqlError(another.name.at, 'A table has one WATERMARK. Remove this one.');
    const idleTimeout = options.duration('scan.watermark.idle-timeout') ?? planner.settings.idleTimeout;
    this.watermark = watermark && {
      column: this.known(watermark.name),
      strategy: this.strategyOf(watermark.name, watermark.expression, columns, idleTimeout),
    };
    this.connector = connectorOf({
      app: planner.app,
      zone: planner.settings.zone,
      name: name.text,
      at: name.at,
      fields: this.fields,
      options,
    });
  }

  read(at: Name['at']): Relation {
    const { planner, connector, fields, watermark, computed, primaryKey } = this;
    if (connector.read === undefined)
      throw new SqlError(at, `Table ${this.name.text} can only be written. Read one with another connector.`);
    const { open, getters, isTyped, partitionedBy, hasPartitions } = connector.read();
    this.checkRunsWithOthers(hasPartitions === true, at);
    const stored = fields.map(({ name, type, metadata }, index) => ({
      name,
      type,
      get: getters[index],
      text: JSON.stringify(metadata ? [name, metadata.key.text] : name),
      cost: 1,
      isPartitionKey: name === partitionedBy,
    }));
    // A source makes watermarks for each partition, but before any later step has seen the record. So it can do so only
    // if the time column is computed from the raw record, with no clock and nothing volatile.
    const timeExpression = watermark && computed.get(watermark.column);
    const early =
      watermark && hasPartitions && !(timeExpression && usesClock(timeExpression))
        ? this.columnOf(watermark.column, stored)
        : undefined;
    const isEarly = early !== undefined && !early.isVolatile;
    const lineage = digest(this.name.text, ...stored.map(describe));
    const raw: Relation = {
      stream: open(isEarly ? this.stamping(early) : undefined),
      columns: stored,
      lineage,
      steps: 0,
    };
    const typed = withClockFor(planner, isTyped ? raw : materialized(raw), [...computed.values()]);
    const relation = projected(typed, this.withComputed(typed.columns), at);
    const time = relation.columns.find(({ name }) => name === watermark?.column);
    const columns = relation.columns.map((column): Column => (column === time ? { ...column, time: 'exact' } : column));
    if (time === undefined) return { ...relation, columns, primaryKey };
    const stream = isEarly
      ? relation.stream
      : relation.stream.assignTimestampsAndWatermarks(`watermarks-${this.name.text}`, this.stamping(time));
    return { ...relation, stream, columns, primaryKey, lineage: digest(relation.lineage, time.text) };
  }

  /** Refuses a job that reads both Kafka and another source. Kafka needs workers, which cannot replay other sources. */
  private checkRunsWithOthers(isKafka: boolean, at: Name['at']): void {
    const first = (this.planner.firstRead ??= { name: this.name.text, isKafka });
    if (first.isKafka === isKafka) return;
    const [kafka, local] = isKafka ? [this.name.text, first.name] : [first.name, this.name.text];
    throw new SqlError(
      at,
      `A job cannot read both Kafka (${kafka}) and another connector (${local}). Insert ${local} into a topic with a script of its own, and read that.`,
    );
  }

  private known({ at, text }: Name): string {
    if (this.order.includes(text)) return text;
    throw new SqlError(at, `There is no column ${text}. ${suggestion(text, this.order, 'columns')}`);
  }

  private columnOf(name: string, stored: readonly Column[]): Column {
    const expression = this.computed.get(name);
    if (expression === undefined) return stored.find((column) => column.name === name)!;
    return { ...compile(expression, scopeOf({ columns: stored }, this.planner.settings)), name, role: undefined };
  }

  private withComputed(stored: readonly Column[]): Column[] {
    return this.order.map((name) => this.columnOf(name, stored));
  }

  private strategyOf(
    { at, text: name }: Name,
    expression: Expression,
    columns: readonly Column[],
    idleTimeout: number | undefined,
  ): WatermarkStrategy<unknown> {
    const time = columns.find((column) => column.name === name)!;
    if (!isTimestamp(time.type) || time.time === 'processing')
      throw new SqlError(
        at,
        `A WATERMARK is for a TIMESTAMP(3) or TIMESTAMP_LTZ(3) that is not PROCTIME(), and ${name} is ${showType(time.type)}. For epoch milliseconds, add a column AS TO_TIMESTAMP_LTZ(${name}, 3).`,
      );
    const marked = columns.map((column): Column => ({
      ...column,
      shifted: undefined,
      time: column === time ? 'exact' : undefined,
    }));
    const value = compile(expression, scopeOf({ columns: marked }, this.planner.settings));
    const delay = value.time === 'exact' ? 0 : -(value.shifted?.by ?? NaN);
    if (!(delay >= 0))
      throw new SqlError(
        expression.at,
        `A watermark is its column less a fixed interval. Write ${name} - INTERVAL '5' SECOND.`,
      );
    const strategy = Watermarks.boundedOutOfOrderness(delay);
    return idleTimeout ? strategy.withIdleness(idleTimeout) : strategy;
  }

  private stamping({ name, get }: Column): WatermarkStrategy<unknown> {
    return this.watermark!.strategy.withTimestampAssigner((row) => {
      const time = get(row as never);
      if (time === null)
        throw new TidemarkError(`Column ${name} is the event time, and is NULL. Give it a value, as with COALESCE.`);
      return time as number;
    });
  }
}
