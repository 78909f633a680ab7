import { types } from 'node:util';
import { TidemarkError } from '../../base/basics/errors';
import { show } from '../../base/basics/show';
import { type Fold, reducerFold } from '../state/handles/fold';

export type FieldAggregation = 'sum' | 'min' | 'max' | 'minBy' | 'maxBy';

type Fields = Record<string | number, number>;

/** The properties, or tuple indexes, of `T` whose type is a `Value`. */
export type FieldOf<T, Value> = [T] extends [readonly unknown[]]
  ? number extends T['length']
    ? T[number] extends Value
      ? number
      : never
    : { [I in keyof T]: T[I] extends Value ? (I extends `${infer N extends number}` ? N : never) : never }[number]
  : { [P in keyof T & (string | number)]: T[P] extends Value ? P : never }[keyof T & (string | number)];

// Builders take the next two types as a bound on a type parameter. As a parameter's own type, they would stop a stream
// of a subtype from passing for one of its supertype.
/** A property name or tuple index of `T` that `sum` can add up. */
export type SummableField<T> = FieldOf<T, number | bigint>;
/** A property name or tuple index of `T` that `min`, `max`, `minBy` and `maxBy` can compare. */
export type ComparableField<T> = FieldOf<T, number | bigint | string | Date>;

/**
 * Makes the fold that aggregates one field. `sum`, `min` and `max` keep the first record's other fields. `minBy` and
 * `maxBy` keep the first record on a tie.
 */
export function fieldFold(aggregation: FieldAggregation, field: string | number): Fold {
  if (typeof field !== 'string' && !Number.isInteger(field)) {
    throw new TidemarkError(
      `${aggregation} takes a name and then a property name or a tuple index, but it got ${show(field)}.`,
    );
  }
  const checked = (record: unknown): Fields => {
    const value: unknown = (record as Fields | null | undefined)?.[field];
    if ((typeof value === 'number' && !Number.isNaN(value)) || typeof value === 'bigint') return record as Fields;
    if (aggregation !== 'sum' && (typeof value === 'string' || types.isDate(value))) return record as Fields;
    const wanted = aggregation === 'sum' ? 'a number or a bigint' : 'a number, a bigint, a string or a Date';
    throw new TidemarkError(
      `${aggregation} needs field ${show(field)} to be ${wanted}, but it is ${show(value)} in ${show(record)}.`,
    );
  };
  const combine = COMBINERS[aggregation](field);
  return {
    ...reducerFold<Fields>((a, b) => combine(a, checked(b))),
    start: checked,
  };
}

function assign(record: Fields, field: string | number, value: number): Fields {
  record[field] = value;
  return record;
}

const COMBINERS: Record<FieldAggregation, (field: string | number) => (a: Fields, b: Fields) => Fields> = {
  sum: (field) => (a, b) => assign(a, field, a[field] + b[field]),
  min: (field) => (a, b) => (b[field] < a[field] ? assign(a, field, b[field]) : a),
  max: (field) => (a, b) => (b[field] > a[field] ? assign(a, field, b[field]) : a),
  minBy: (field) => (a, b) => (b[field] < a[field] ? b : a),
  maxBy: (field) => (a, b) => (b[field] > a[field] ? b : a),
};
