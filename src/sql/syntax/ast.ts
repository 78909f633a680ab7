import type { Place } from '../sql-error';

export interface Name {
  readonly at: Place;
  readonly text: string;
}

export interface TypeName {
  readonly at: Place;
  /** The type's name in capitals. WITH LOCAL TIME ZONE becomes a suffix, as in `TIMESTAMP_LTZ`. */
  readonly name: string;
  readonly sizes: readonly number[];
}

export interface ColumnReference {
  readonly kind: 'column';
  readonly at: Place;
  readonly table: string | undefined;
  readonly name: string;
}

export interface Literal {
  readonly kind: 'literal';
  readonly at: Place;
  /** `NUMBER`, `STRING`, `BOOLEAN`, `NULL`, or the type that stands before a string. */
  readonly form: string;
  readonly text: string;
}

export interface IntervalLiteral {
  readonly kind: 'interval';
  readonly at: Place;
  readonly text: string;
  readonly from: string;
  readonly to: string | undefined;
}

/** A function or an operator. */
export interface Call {
  readonly kind: 'call';
  readonly at: Place;
  /** The function's name in capitals, or the operator's symbol. */
  readonly name: string;
  /** The arguments. `COUNT(*)` has none. */
  readonly args: readonly Expression[];
  readonly distinct?: boolean;
  readonly filter?: Expression;
  readonly over?: OverClause | Name;
}

export interface Cast {
  readonly kind: 'cast';
  readonly at: Place;
  readonly arg: Expression;
  readonly type: TypeName;
  readonly isTry: boolean;
}

export type Expression = ColumnReference | Literal | IntervalLiteral | Call | Cast;

export interface OverClause {
  readonly at: Place;
  readonly partitionBy: readonly Expression[];
  readonly orderBy: Expression | undefined;
  readonly unit: 'rows' | 'range';
  /** How far back the frame reaches. It is undefined for UNBOUNDED PRECEDING. */
  readonly preceding: Expression | 'current row' | undefined;
}

export type SelectItem =
  | { readonly kind: 'star'; readonly at: Place; readonly table: string | undefined }
  | { readonly kind: 'item'; readonly expression: Expression; readonly alias: string | undefined };

export interface Select {
  readonly at: Place;
  readonly items: readonly SelectItem[];
  readonly from: Source | undefined;
  readonly where: Expression | undefined;
  readonly groupBy: readonly Expression[];
  readonly having: Expression | undefined;
  readonly windows: readonly { readonly name: Name; readonly clause: OverClause }[];
}

export interface View {
  readonly name: Name;
  readonly columns: readonly Name[] | undefined;
  readonly query: Query;
}

export interface Query {
  readonly at: Place;
  readonly views: readonly View[];
  /** The queries that UNION ALL combines, or just one. */
  readonly parts: readonly (Select | Query)[];
}

/** A window table function in FROM, such as TUMBLE(TABLE t, DESCRIPTOR(time), size). */
export interface WindowCall {
  readonly kind: 'window';
  readonly at: Place;
  readonly name: string;
  readonly data: Source;
  readonly partitionBy: readonly Expression[];
  readonly time: Expression;
  readonly args: readonly { readonly name: Name | undefined; readonly value: Expression }[];
  readonly alias?: string;
}

export interface Join {
  readonly kind: 'join';
  readonly at: Place;
  readonly type: 'inner' | 'left' | 'right' | 'full';
  readonly left: Source;
  readonly right: Source;
  readonly on: Expression | undefined;
  readonly using: readonly Name[] | undefined;
}

/** What a FROM clause reads. */
export type Source =
  | {
      readonly kind: 'table';
      readonly at: Place;
      readonly name: string;
      readonly asOf?: Expression;
      readonly alias?: string;
    }
  | { readonly kind: 'query'; readonly at: Place; readonly query: Query; readonly alias?: string }
  | WindowCall
  | Join;

export interface OptionEntry {
  readonly key: Name;
  readonly value: Name;
}

export type TableElement =
  | {
      readonly kind: 'stored';
      readonly name: Name;
      readonly type: TypeName;
      readonly notNull: boolean;
      readonly isKey: boolean;
      readonly metadata: { readonly key: Name; readonly isVirtual: boolean } | undefined;
    }
  | { readonly kind: 'computed'; readonly name: Name; readonly expression: Expression }
  | { readonly kind: 'watermark'; readonly name: Name; readonly expression: Expression }
  | { readonly kind: 'key'; readonly at: Place; readonly columns: readonly Name[] };

export interface CreateTable {
  readonly kind: 'table';
  readonly name: Name;
  readonly ifNotExists: boolean;
  readonly elements: readonly TableElement[];
  readonly options: readonly OptionEntry[];
}

export interface Insert {
  readonly kind: 'insert';
  readonly table: Name;
  readonly columns: readonly Name[] | undefined;
  readonly query: Query;
}

export type Statement =
  | CreateTable
  | Insert
  | ({ readonly kind: 'view'; readonly ifNotExists: boolean } & View)
  | { readonly kind: 'select'; readonly query: Query }
  | ({ readonly kind: 'set' } & OptionEntry);

export function partsOf(expression: Expression): readonly Expression[] {
  if (expression.kind === 'cast') return [expression.arg];
  if (expression.kind !== 'call') return [];
  return expression.filter === undefined ? expression.args : [...expression.args, expression.filter];
}

/** Finds the outermost subexpressions that `matches` accepts. */
export function findAll<Found extends Expression>(
  expressions: readonly Expression[],
  matches: (expression: Expression) => expression is Found,
): Found[] {
  return expressions.flatMap((expression) =>
    matches(expression) ? [expression] : findAll(partsOf(expression), matches),
  );
}

export function columnsIn(...expressions: readonly Expression[]): ColumnReference[] {
  return findAll(expressions, (part) => part.kind === 'column');
}

/** Splits a condition at its ANDs. */
export function conjunctsOf(condition: Expression | undefined): Expression[] {
  if (condition === undefined) return [];
  return condition.kind === 'call' && condition.name === 'AND' ? condition.args.flatMap(conjunctsOf) : [condition];
}
