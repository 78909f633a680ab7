import { ByteReader } from '../../../base/basics/byte-reader';
import { TidemarkError, messageOf } from '../../../base/basics/errors';
import { type KeyId, keyOf, readKeyId } from '../../../base/serde/keys/keys';
import type { StateDescriptor } from './descriptors';
import type { OperatorStore } from '../operator-store';
import { DUE_KINDS, readRowHead } from '../tables/state-row';
import { rowCodec } from '../tables/row-codec';
import type { AggregatingState, ListState, MapState, ValueState } from './state-types';
import type { StateTable } from '../tables/state-table';

/** What a query gives for each kind of state. */
export type QueryResult<State> =
  State extends ValueState<infer T>
    ? T | undefined
    : State extends ListState<infer T>
      ? T[]
      : State extends MapState<infer K, infer V>
        ? Map<K, V>
        : State extends AggregatingState<never, infer Out>
          ? Out | undefined
          : never;

export const KEYED_KINDS: readonly string[] = ['value', 'list', 'map', 'reducing', 'aggregating'];

/** A request for one key's value in one of an operator's states. */
export interface StateQuery {
  readonly operator: string;
  readonly kind: string;
  readonly state: string;
  readonly id: KeyId;
}

/** A row's value as bytes, which share nothing with the table. */
export interface RowCopy {
  readonly subId: KeyId | undefined;
  readonly bytes: Buffer;
}

/** Copies an id's rows that have not expired at `now`, oldest first. It changes nothing, and caches nothing. */
function copyRows(table: StateTable<unknown>, id: KeyId, now: number): RowCopy[] {
  const deadUpTo = table.expiry.deadUpTo(now);
  const onDisk = table
    .notLinked(id, table.pager?.unloaded(id) ?? [])
    .map(({ key, value }) => ({ key, value, ...readRowHead(value) }))
    .filter(({ dueTimes }) => (dueTimes[DUE_KINDS.indexOf('expiry')] ?? Infinity) > deadUpTo)
    .sort((a, b) => a.order - b.order)
    .map(({ key, value, valueStart }) => {
      const ids = new ByteReader(key);
      readKeyId(ids);
      return { subId: ids.done ? undefined : readKeyId(ids), bytes: Buffer.from(value.subarray(valueStart)) };
    });
  const inMemory = table
    .linked(id)
    .filter(({ expiry }) => (expiry?.time ?? Infinity) > deadUpTo)
    .map((row) => ({ subId: row.subId, bytes: table.encoding.bytesOf(row) }));
  return [...onDisk, ...inMemory];
}

/** Copies the rows that answer a query. It opens no table, so a state that the task has not used yet reads as empty. */
export function snapshotOf(store: OperatorStore, { operator, kind, state, id }: StateQuery, now: number): RowCopy[] {
  const tables = new Map(store.tablesUnder('key/'));
  const table = tables.get(`${kind}:${state}`);
  const usedAs = KEYED_KINDS.find((other) => (tables.get(`${other}:${state}`)?.size ?? 0) > 0);
  if (usedAs === undefined || usedAs === kind) return table ? copyRows(table, id, now) : [];
  throw new TidemarkError(
    `State '${state}' of operator '${operator}' is ${usedAs} state, but the query asks for ${kind} state. Pass the descriptor that the operator uses.`,
  );
}

/** Decodes the rows from `snapshotOf` into the query's result. */
export function readSnapshot(descriptor: StateDescriptor<unknown>, rows: readonly RowCopy[]): unknown {
  const { kind, name, serde, fold } = descriptor;
  const codec = rowCodec(serde, name);
  let values: unknown[];
  try {
    values = rows.map(({ bytes }) => codec.read(bytes));
  } catch (cause) {
    throw new TidemarkError(
      `State '${name}' cannot be read with this descriptor. Pass the one that the operator uses, with its serde. ${messageOf(cause)}`,
      { cause },
    );
  }
  if (kind === 'list') return values;
  if (kind === 'map') return new Map(rows.map(({ subId }, index) => [keyOf(subId!), values[index]]));
  return fold === undefined || values.length === 0 ? values[0] : fold.result(values[0]);
}
