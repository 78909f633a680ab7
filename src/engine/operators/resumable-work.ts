import type { KeyId } from '../../base/serde/keys/keys';
import type { NestedTable } from '../state/tables/nested-table';
import type { OperatorStore } from '../state/operator-store';
import type { StateRow } from '../state/tables/state-row';

/**
 * Makes an iterator over the remaining steps of one piece of work. The iterator yields before each step, and by then
 * must have updated `cursor` to say how far it has got. Given the same cursor and state after a restart, it must go on
 * from the same place.
 */
export type Steps<Cursor> = (key: KeyId, cursor: Cursor) => Iterator<void>;

/**
 * Lets one record or timer give any number of rows, as the pairs of a join do, over several turns and commits.
 * When a turn ends in the middle, the cursor becomes state. The task then resumes the work before it does anything else.
 */
export class ResumableWork<Cursor> {
  private readonly cursors: NestedTable<Cursor>;
  /** The unfinished pieces of work, oldest first. There are several only after a savepoint has merged tasks. */
  private readonly interrupted: { readonly row: StateRow<Cursor>; readonly steps: Iterator<void> }[] = [];

  constructor(
    private readonly store: OperatorStore,
    private readonly stepsOf: Steps<Cursor>,
  ) {
    this.cursors = store.nested({ name: 'cursors', scope: 'key', keepInMemory: true });
  }

  get isInterrupted(): boolean {
    return this.interrupted.length > 0;
  }

  restore(): void {
    const { cursors } = this;
    if (cursors.size === 0) return;
    for (const row of cursors.ids().flatMap((key) => cursors.rowsOf(key)))
      this.interrupt(row, this.stepsOf(row.id, cursors.peek(row)));
  }

  /** Takes at least one step, and more while the turn lasts. */
  start(key: KeyId, cursor: Cursor): void {
    const steps = this.stepsOf(key, cursor);
    if (!steps.next().done && !this.advance(steps)) this.interrupt(this.cursors.append(key, cursor), steps);
  }

  /** Leaves the work for the next turn. It is for an operator that took the first steps itself, until the turn ended. */
  postpone(key: KeyId, cursor: Cursor): void {
    this.interrupt(this.cursors.append(key, cursor), this.stepsOf(key, cursor));
  }

  /** Continues the oldest interrupted work while the turn lasts. */
  resume(): void {
    const [{ row, steps }] = this.interrupted;
    if (!this.advance(steps)) return this.cursors.markChanged(row);
    this.cursors.remove(row);
    this.interrupted.shift();
    if (!this.isInterrupted) this.store.host.turn.interruptedOperators--;
  }

  /**
   * Finishes the work however long it takes. Only needed when one call upstream sends this operator several records.
   */
  finish(): void {
    while (this.isInterrupted) this.resume();
  }

  private advance(steps: Iterator<void>): boolean {
    const { turn } = this.store.host;
    for (;;) {
      if (steps.next().done) return true;
      turn.step(this);
      if (turn.isOverdue) return false;
    }
  }

  private interrupt(row: StateRow<Cursor>, steps: Iterator<void>): void {
    if (this.interrupted.push({ row, steps }) === 1) this.store.host.turn.interruptedOperators++;
  }
}
