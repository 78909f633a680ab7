import type { Timestamp } from '../../base/time/timestamp';

/** Where a source made with `addSource` puts its records. */
export interface SourceOutput<T> {
  /** Await the result to slow down to the job's pace. Without a timestamp, the record gets the wall clock's. */
  emit(value: T, timestamp?: Timestamp): Promise<void>;
  /** Says that no record at or before this time is expected. */
  emitWatermark(time: Timestamp): void;
}

/** A record or a watermark from an embedded source. */
export type StreamElement = { readonly value: unknown; readonly timestamp: number } | { readonly watermark: number };

/** Where an embedded source gets its values: from an iterable, or from a user's function that emits them. */
export type FeedOrigin =
  | { readonly values: Iterable<unknown> | AsyncIterable<unknown> }
  | {
      readonly run: (out: SourceOutput<unknown>, signal: AbortSignal) => Promise<void> | void;
      readonly emitsWatermarks: boolean;
    };

const TICKET_BYTES = 6;

/**
 * Holds the stream elements of an embedded source, which is one inside the process. Only a number for each element, its
 * ticket, passes through the log, so the values need no serde and may be anything.
 */
export class EmbeddedFeed {
  private readonly elements = new Map<number, StreamElement>();
  private nextTicket = 0;

  constructor(readonly origin: FeedOrigin) {}

  /** Stores an element, and returns the ticket to write to the log in its place. */
  deposit(element: StreamElement): Buffer {
    const ticket = Buffer.allocUnsafe(TICKET_BYTES);
    ticket.writeUIntBE(this.nextTicket, 0, TICKET_BYTES);
    this.elements.set(this.nextTicket++, element);
    return ticket;
  }

  read(buffer: Buffer, start: number): StreamElement {
    return this.elements.get(buffer.readUIntBE(start, TICKET_BYTES))!;
  }

  discard(ticket: Buffer): void {
    this.elements.delete(ticket.readUIntBE(0, TICKET_BYTES));
  }
}
