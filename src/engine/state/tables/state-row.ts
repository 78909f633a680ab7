import { ByteReader } from '../../../base/basics/byte-reader';
import type { ByteWriter } from '../../../base/basics/byte-writer';
import type { KeyId } from '../../../base/serde/keys/keys';
import type { Timer } from '../../../base/time/timer-queue';
import type { CompactBytes } from '../changelog/compact-bytes';
import type { Loan } from '../ownership/live-values';

/**
 * The kinds of due time that a row can have: its expiry, and a timer in each time domain. In this order, they are the
 * bits of the row's stored head.
 */
export const DUE_KINDS = ['expiry', 'event', 'processing'] as const;
export type DueKind = (typeof DUE_KINDS)[number];

/** One row of a state table in memory. It corresponds to one changelog entry. */
export class StateRow<V> {
  /** The value as bytes, while it is not decoded. Decoding waits for the first read, when the serde is known. */
  stored: CompactBytes | undefined = undefined;
  /** The loan of the row's value, while a user's function holds it. */
  loan: Loan | undefined = undefined;
  // The row's timer in each of the table's schedules, if it has that kind of due time.
  expiry: Timer<StateRow<V>> | undefined = undefined;
  event: Timer<StateRow<V>> | undefined = undefined;
  processing: Timer<StateRow<V>> | undefined = undefined;
  /** The size of its changelog entry, or 0 if it has none. */
  loggedBytes = 0;
  /** The row's index among the table's changed rows, or -1 if it has not changed since the last commit. */
  pendingAt = -1;
  /** An estimate of the bytes that the next commit will log for the row. */
  pendingBytes = 0;
  removed = false;

  constructor(
    readonly id: KeyId,
    readonly subId: KeyId | undefined,
    /** The row's sequence number in its table. It is stored, so that rows keep their order after a restore. */
    readonly order: number,
    public value: V,
  ) {}
}

/** What comes before a row's value. It can be read with no serde, so a store can index rows by when they fall due. */
export interface RowHead {
  readonly order: number;
  /** The row's due times, in the order of `DUE_KINDS`. */
  readonly dueTimes: readonly (number | undefined)[];
  readonly valueStart: number;
}

export function writeRowHead<V>({ order, expiry, event, processing }: StateRow<V>, out: ByteWriter): void {
  out.varuint(order * 8 + (expiry ? 1 : 0) + (event ? 2 : 0) + (processing ? 4 : 0));
  if (expiry) out.float64(expiry.time);
  if (event) out.float64(event.time);
  if (processing) out.float64(processing.time);
}

export function readRowHead(bytes: Buffer): RowHead {
  const reader = new ByteReader(bytes);
  const head = reader.varuint();
  const dueTimes = DUE_KINDS.map((_, bit) => ((head % 8) & (1 << bit) ? reader.float64() : undefined));
  return { order: Math.floor(head / 8), dueTimes, valueStart: reader.position };
}

// The first character of a table's stored name says whether it is flat or nested. So the table can be restored, and
// its rows can expire, before it has been declared.
export const FLAT = '1';
export const NESTED = '2';

/** Whether a stored name is that of a table of `StateRow`s, and not of one with its own layout, such as a join's. */
export function holdsRows(table: string): boolean {
  return table.startsWith(FLAT) || table.startsWith(NESTED);
}
