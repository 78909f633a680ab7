import { messageOf } from '../basics/errors';
import type { Assignment, GroupGeneration, GroupOptions, Membership } from './log';

interface Waiter {
  readonly ticket: number;
  resolve(): void;
  reject(error: Error): void;
}

/** Waits for a new member's first assignment. If `signal` aborts before that, the member leaves. */
export async function firstAssignment(membership: Membership, signal: AbortSignal | undefined): Promise<Membership> {
  const leave = (): void => void membership.leave();
  signal?.addEventListener('abort', leave);
  try {
    if (signal?.aborted) leave();
    await membership.confirm();
    return membership;
  } finally {
    signal?.removeEventListener('abort', leave);
  }
}

/**
 * The part of a `Membership` that the Kafka log and the in-memory log share. It holds the waiting calls to
 * `Membership.confirm`, calls the user's callbacks, and records how the membership ended.
 */
export class Confirmations {
  /** How many confirmations have been requested. A heartbeat confirms only those requested before it was sent. */
  asked = 0;
  ended = false;
  private waiters: Waiter[] = [];
  private error: Error | undefined;
  private everAssigned = false;

  constructor(private readonly options: GroupOptions) {}

  get waiting(): boolean {
    return this.waiters.length > 0;
  }

  request(): Promise<void> {
    if (this.ended) return this.error ? Promise.reject(this.error) : Promise.resolve();
    return new Promise((resolve, reject) => this.waiters.push({ ticket: ++this.asked, resolve, reject }));
  }

  /** Resolves the first `asked` requests. Pass the value that the field had when the heartbeat was sent. */
  confirm(asked: number): void {
    for (const waiter of this.waiters) if (waiter.ticket <= asked) waiter.resolve();
    this.waiters = this.waiters.filter(({ ticket }) => ticket > asked);
  }

  assigned(assignment: Assignment, generation: GroupGeneration): void {
    if (this.ended) return;
    this.options.onAssignment(assignment, generation);
    this.everAssigned = true;
  }

  /** Ends the membership because the member has left. Waiting calls resolve. */
  left(): void {
    this.ended = true;
    this.error = undefined;
    this.confirm(this.asked);
  }

  /**
   * Ends the membership with an error. Before the first assignment `joinGroup` rejects, and `onFailure` is not called.
   */
  failed(cause: unknown): void {
    if (this.ended) return;
    const error = cause instanceof Error ? cause : new Error(messageOf(cause), { cause });
    this.closed(error);
    if (this.everAssigned) this.options.onFailure(error);
  }

  /** Ends the membership and rejects the waiting calls, without calling `onFailure`. */
  closed(error: Error): void {
    if (this.ended) return;
    this.ended = true;
    this.error = error;
    for (const waiter of this.waiters.splice(0)) waiter.reject(error);
  }
}
