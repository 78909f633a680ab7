import { FunctionOperator } from '../process/function-operator';
import type { OperatorContext } from '../operator';
import type { KeyId } from '../../../base/serde/keys/keys';
import { type IsolatedFold, isolate } from '../../state/ownership/isolated-fold';
import type { NestedTable } from '../../state/tables/nested-table';
import type { StateRow } from '../../state/tables/state-row';
import type { StateNamespace } from '../../state/handles/state-namespace';
import { type Window, type WindowGrid, checkHasEventTime } from './assigners';
import { WindowFunctionContext } from './window-function-context';
import { NO_RECORD, RUN_LENGTH, type WindowRun, accumulatorOf, windowRunCodec } from './window-run';
import type { IncrementalFunction, WindowSpec } from './window-spec';
import { type UncommittedWindow, UncommittedWindows } from './uncommitted-windows';

/**
 * A faster equivalent of `WindowOperator` for the commonest windows: tumbling, sliding or cumulate, in event time, with
 * an incremental function, the default trigger and no allowed lateness.
 *
 * Such a window fires once, when the watermark reaches `end − 1`. Its result has that time, and its state is then
 * removed. So it needs no timer of its own: a key's consecutive windows share one state row (a `WindowRun`), which is
 * due when the first of them ends. Windows are identified by their numbers in the `WindowGrid`.
 */
export class AlignedWindowOperator extends FunctionOperator {
  window: Window = { start: 0, end: 0 };
  readonly windowState: StateNamespace;
  private readonly runs: NestedTable<WindowRun>;
  private readonly uncommitted: UncommittedWindows | undefined;
  private readonly fold: IsolatedFold;
  private readonly ctx = new WindowFunctionContext(this);

  constructor(
    context: OperatorContext,
    readonly spec: WindowSpec,
    private readonly grid: WindowGrid,
    private readonly fn: IncrementalFunction,
  ) {
    super(context, spec.lifecycle);
    const fold = (this.fold = isolate(fn.fold, context.name, context.inputs[0].records));
    this.runs = context.store.nested({ name: 'window-runs', scope: 'key', codec: windowRunCodec(fold.codec) });
    if (spec.assigner.kind === 'tumbling')
      context.store.writeBuffer = this.uncommitted = new UncommittedWindows(fold, this.storeInRun);
    this.windowState = this.stateNamespace('window', 'key', () => this.keyForState());
  }

  override get timerCount(): number {
    return this.runs.size + (this.uncommitted?.size ?? 0);
  }

  protected process(_input: number, value: unknown, timestamp: number, key: KeyId): void {
    checkHasEventTime(timestamp);
    const { grid, watermark } = this;
    const last = grid.lastStartingBy(timestamp);
    let number = grid.firstEndingAfter(timestamp > watermark ? timestamp : watermark + 1);
    if (number > last && timestamp <= watermark) this.late(value, timestamp, this.spec.lateTag);
    if (number === last && this.addToUncommitted(key, number, value)) return;
    while (number <= last) {
      const runId = Math.floor(number / RUN_LENGTH);
      const upTo = Math.min(last, (runId + 1) * RUN_LENGTH - 1);
      this.addTo(key, runId, number, upTo, value);
      number = upTo + 1;
    }
  }

  protected override onWatermark(): void {
    const { turn, watermark, grid } = this;
    for (const { event } = this.runs.schedules; !turn.isOver; turn.step(this)) {
      const uncommitted = this.uncommitted?.first;
      const uncommittedTime = uncommitted === undefined ? Infinity : grid.endOf(uncommitted.number) - 1;
      const row = event.firstDue(Math.min(watermark, uncommittedTime));
      if (row !== undefined) this.fireFirst(row);
      else if (uncommitted !== undefined && uncommittedTime <= watermark) this.fireUncommitted(uncommitted);
      else return;
    }
  }

  /** Adds a record to the write buffer. Returns false if there is no room, or the window is already in a state row. */
  private addToUncommitted(key: KeyId, number: number, value: unknown): boolean {
    const { uncommitted, runs } = this;
    if (uncommitted === undefined) return false;
    const row = runs.size > 0 ? runs.find(key, Math.floor(number / RUN_LENGTH)) : undefined;
    return (
      (row === undefined || accumulatorOf(runs.peek(row), number) === NO_RECORD) && uncommitted.add(key, number, value)
    );
  }

  /** Moves one accumulator from the write buffer into its state row. */
  private readonly storeInRun = (key: KeyId, number: number, accumulator: unknown): void => {
    const row = this.runWith(key, Math.floor(number / RUN_LENGTH), number, number);
    row.value.accumulators[number - row.value.first] = accumulator;
    this.runs.touch(row);
  };

  private addTo(key: KeyId, runId: number, from: number, to: number, value: unknown): void {
    const { fold } = this;
    const row = this.runWith(key, runId, from, to);
    const { first, accumulators } = row.value;
    for (let place = from - first; place <= to - first; place++) {
      const accumulator = accumulators[place];
      accumulators[place] = accumulator === NO_RECORD ? fold.start(value) : fold.add(accumulator, value);
    }
    this.runs.touch(row);
  }

  /** Finds or creates a run with room for windows `from` to `to`. The caller must fill them, and then touch the row. */
  private runWith(key: KeyId, runId: number, from: number, to: number): StateRow<WindowRun> {
    const { runs } = this;
    const row = runs.find(key, runId) ?? runs.insert(key, runId, { first: from, accumulators: [NO_RECORD] });
    const run = runs.peek(row);
    const { accumulators } = run;
    if (from < run.first || row.event === undefined) {
      for (; from < run.first; run.first--) accumulators.unshift(NO_RECORD);
      runs.schedules.event.set(row, this.grid.endOf(from) - 1);
    }
    while (accumulators.length <= to - run.first) accumulators.push(NO_RECORD);
    return row;
  }

  private fireUncommitted({ keys, number, accumulators }: UncommittedWindow): void {
    const place = this.uncommitted!.takeFirst();
    this.fire(keys[place], number, accumulators[place]);
  }

  private fireFirst(row: StateRow<WindowRun>): void {
    const { runs } = this;
    const run = runs.peek(row);
    const { first, accumulators } = run;
    const accumulator = accumulators[0];
    if (accumulators.length === 1) runs.remove(row);
    else {
      do {
        accumulators.shift();
        run.first++;
      } while (accumulators[0] === NO_RECORD);
      runs.schedules.event.set(row, this.grid.endOf(run.first) - 1);
      runs.markChanged(row);
    }
    this.fire(row.id, first, accumulator);
  }

  private fire(key: KeyId, number: number, accumulator: unknown): void {
    const { grid, windowState } = this;
    const end = grid.endOf(number);
    if (end !== this.window.end || this.window.start === end)
      this.window = Object.freeze({ start: grid.startOf(end), end });
    this.key = key;
    this.timestamp = end - 1;
    this.beginCall();
    this.endCall(this.fn.onResult(this.fold.result(accumulator), this.ctx as never));
    if (!windowState.isEmpty) windowState.clear(key);
  }
}
