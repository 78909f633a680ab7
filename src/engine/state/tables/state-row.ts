import { ByteReader } from '../../../base/basics/byte-reader';
import type { ByteWriter } from '../../../base/basics/byte-writer';
import type { KeyId } from '../../../base/serde/keys/keys';
import type { Timer } from '../../../base/time/timer-queue';
import type { CompactBytes } from '../changelog/compact-bytes';
import type { Loan } from '../ownership/live-values';

/** The clocks by which a row can fall due. In this order they are bits of its stored head. */
export const DUE_KINDS = ['expiry', 'event', 'processing'] as const;
export type DueKind = (typeof DUE_KINDS)[number];

/** One changelog entry, alive in memory. */
export class StateRow<V> {
  /** The stored bytes, until the value is first read: a descriptor, and so its serde, is only known on first use. */
  stored: CompactBytes | undefined = undefined;
  /** Set while a user's function holds the value. */
  loan: Loan | undefined = undefined;
  expiry: Timer<StateRow<V>> | undefined = undefined;
  event: Timer<StateRow<V>> | undefined = undefined;
  processing: Timer<StateRow<V>> | undefined = undefined;
  /** The size of its changelog entry, or 0 if it has none. */
  loggedBytes = 0;
  /** Its place among the table's changed rows, or -1. */
  pendingAt = -1;
  /** What it is expected to take in the next commit. */
  pendingBytes = 0;
  removed = false;

  constructor(
    readonly id: KeyId,
    readonly subId: KeyId | undefined,
    /** When it was made, relative to the table's other rows. It keeps their order the same after a restore. */
    readonly order: number,
    public value: V,
  ) {}
}

/** What comes before a row's value. It can be read with no serde, so a store can index rows by when they fall due. */
export interface RowHead {
  readonly order: number;
  /** By `DUE_KINDS`. */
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

// A table's first character gives its shape, so that it can be restored, and expire, before anyone has opened it.
export const FLAT = '1';
export const NESTED = '2';

export function holdsRows(table: string): boolean {
  return table.startsWith(FLAT) || table.startsWith(NESTED);
}
