import { TidemarkError } from '../../../base/basics/errors';
import { show } from '../../../base/basics/show';
import { synchronous } from '../../../base/basics/user-function';
import { FunctionOperator } from '../process/function-operator';
import type { OperatorContext } from '../operator';
import type { KeyId } from '../../../base/serde/keys/keys';
import { FinalRoundGuard } from '../../state/tables/final-round-guard';
import { isolate } from '../../state/ownership/isolated-fold';
import type { StateNamespace } from '../../state/handles/state-namespace';
import { type CurrentTimers, timerService } from '../../../base/time/timer-service';
import { type Window, type WindowVisitor, checkHasEventTime } from './assigners';
import type { Pane } from './pane';
import { PaneStore, type PaneTimers, placeOf } from './pane-store';
import { type TriggerContext, type TriggerResult, fires, purges } from './trigger';
import { BufferedContents, IncrementalContents, type KeptElement } from './window-contents';
import { WindowFunctionContext } from './window-function-context';
import type { IncrementalFunction, PairFunction, RecordsFunction, WindowSpec } from './window-spec';

/** The kinds of assigner that put a record in only one window. */
const ONE_WINDOW_PER_RECORD: readonly string[] = ['tumbling', 'session', 'global'];

/** The progress of a window join's firing, which may take several turns. */
interface Firing {
  /** The sub-id of the window's row. */
  readonly pane: KeyId;
  /** Whether to empty the window afterwards. */
  readonly purges: boolean;
  /** Whether to remove the window afterwards, because its clean-up timer caused the firing. */
  readonly isLast: boolean;
  /** How many pairs have been emitted. */
  pairs: number;
}

/**
 * The general operator for windows, window joins and coGroups. The assigner puts each record into windows of its key,
 * and the trigger decides when a window fires. One key's window is a `Pane`. A result has the time `end − 1`.
 *
 * A window is removed, with its state and timers, when the watermark reaches `end − 1 + lateness` or, in processing
 * time, when the wall clock reaches `end − 1`. A record is late if no window took it and the watermark has reached its
 * time plus the lateness.
 */
export class WindowOperator extends FunctionOperator implements WindowVisitor {
  /** The pane that a trigger or the window's function is being called for. */
  pane!: Pane;
  readonly windowState: StateNamespace;
  private readonly triggerState: StateNamespace;
  private readonly panes: PaneStore;
  private readonly contents: IncrementalContents | BufferedContents;
  /** The timers in the windows' own time domain, which hold their clean-up timers. A global window has none. */
  private readonly cleanUps: PaneTimers | undefined;
  private readonly ctx = new WindowFunctionContext(this);
  private readonly triggerContext: TriggerContext;
  private readonly guard = new FinalRoundGuard(100_000);
  private readonly firings = this.resumable<Firing>((key, firing) => this.pairUp(key, firing));
  // The record that is being assigned to windows, for `visit`, and whether any window has taken it.
  private input = 0;
  private record: unknown = undefined;
  private recordTime = 0;
  private taken = false;

  constructor(
    context: OperatorContext,
    readonly spec: WindowSpec,
  ) {
    super(context, spec.lifecycle);
    const { store, name, inputs } = context;
    const { fn, assigner } = spec;
    const fold = fn.fold && isolate(fn.fold, name, inputs[0].records);
    this.panes = new PaneStore(store, fold?.codec);
    this.contents = fold ? new IncrementalContents(fold) : new BufferedContents(context, spec.evictor);
    const { eventTimers, processingTimers } = this.panes;
    this.cleanUps = assigner.time && (assigner.time === 'event' ? eventTimers : processingTimers);
    this.windowState = this.stateNamespace('window', 'window', this.paneForState);
    this.triggerState = this.stateNamespace('trigger', 'window', this.paneForState);
    this.triggerContext = new PaneTriggerContext(
      this,
      this.triggerState,
      this.timersOf(eventTimers),
      this.timersOf(processingTimers),
    );
  }

  get window(): Window {
    return this.pane.window;
  }

  override get timerCount(): number {
    return this.panes.eventTimers.size + this.panes.processingTimers.size;
  }

  protected process(input: number, value: unknown, timestamp: number, key: KeyId): void {
    const { assigner, lateness, lateTag } = this.spec;
    const isEventTime = assigner.time === 'event';
    if (isEventTime) checkHasEventTime(timestamp);
    this.input = input;
    this.record = value;
    this.recordTime = timestamp;
    this.key = key;
    this.taken = false;
    assigner.assign(value, isEventTime ? timestamp : this.context.task.now, this);
    if (!this.taken && isEventTime && timestamp + lateness <= this.watermark) this.late(value, timestamp, lateTag);
  }

  /** Adds the current record to one window, and runs the trigger. The assigner calls this for each of its windows. */
  visit(start: number, end: number): void {
    this.firings.finish();
    const panes = this.panes.of(this.key!);
    const merges = this.spec.assigner.kind === 'session';
    const pane = merges ? this.sessionFor(panes, start, end) : this.paneFor(panes, start, end);
    if (pane === undefined) return;
    const { record, recordTime } = this;
    this.taken = true;
    this.pane = pane;
    this.contents.add(pane, this.input, record, recordTime);
    this.panes.changed(pane);
    const { trigger, assigner } = this.spec;
    // The record may have more windows to go to, and a user's trigger could change it.
    const shown = ONE_WINDOW_PER_RECORD.includes(assigner.kind)
      ? record
      : this.context.inputs[this.input].records.copy(record);
    this.beginCall(shown);
    const result = trigger.onElement(shown as never, recordTime, pane.window, this.triggerContext);
    this.endCall();
    this.applyTriggerResult(result, pane, false);
  }

  protected override onWatermark(): void {
    this.fireTimers(this.panes.eventTimers, this.watermark, 'onEventTime');
  }

  protected override onProcessingTime(limit: number): void {
    this.fireTimers(this.panes.processingTimers, limit, 'onProcessingTime');
  }

  private fireTimers(timers: PaneTimers, limit: number, callback: 'onEventTime' | 'onProcessingTime'): void {
    for (let pane; !this.turn.isOver && (pane = timers.firstDue(limit)) !== undefined; this.turn.step(this)) {
      const time = timers.firstTimeOf(pane)!;
      this.guard.check(limit, timers.size);
      timers.delete(pane, time);
      this.pane = pane;
      this.key = pane.key;
      this.beginCall();
      const result = this.spec.trigger[callback](time, pane.window, this.triggerContext);
      this.endCall();
      this.applyTriggerResult(result, pane, timers === this.cleanUps && time === this.cleanUpTime(pane.window.end));
    }
  }

  /** Fires or purges the window as the trigger has asked. With `isLast`, the window is then removed. */
  private applyTriggerResult(result: TriggerResult, pane: Pane, isLast: boolean): void {
    if (result !== 'continue' && !fires(result) && !purges(result)) {
      throw new TidemarkError(
        `A trigger returns 'continue', 'fire', 'purge' or 'fire-and-purge', but it returned ${show(synchronous(result))}.`,
      );
    }
    const { contents } = this;
    if (fires(result) && pane.hasContents) {
      this.timestamp = pane.window.end - 1;
      if (contents instanceof BufferedContents) this.evict('evictBefore', pane);
      if (pane.hasContents && 'onPair' in this.spec.fn)
        return void this.firings.start(pane.key, { pane: pane.row.subId!, purges: purges(result), isLast, pairs: 0 });
      if (pane.hasContents) this.fire(pane);
    }
    this.afterFiring(pane, purges(result), isLast);
  }

  private fire(pane: Pane): void {
    const { contents, ctx } = this;
    const { fn } = this.spec;
    this.beginCall();
    if (contents instanceof IncrementalContents)
      return this.endCall((fn as IncrementalFunction).onResult(contents.fold.result(pane.accumulator), ctx as never));
    const records = this.sidesOf(pane).map((side) => side.map(contents.valueOf));
    this.endCall((fn as RecordsFunction).onRecords(records, ctx as never));
    this.evict('evictAfter', pane);
  }

  /** Emits every pair of a window join's left and right records, one in each step. */
  private *pairUp(key: KeyId, firing: Firing): Generator<void> {
    const { onPair } = this.spec.fn as PairFunction;
    const { valueOf } = this.contents as BufferedContents;
    // The pane is looked up for each step, because between two turns it may be evicted to disk and loaded again.
    const enter = (): Pane => {
      this.key = key;
      this.pane = this.panes.find(key, firing.pane);
      this.timestamp = this.pane.window.end - 1;
      return this.pane;
    };
    const [lefts, rights] = this.sidesOf(enter());
    while (firing.pairs < lefts.length * rights.length) {
      yield;
      enter();
      const [left, right] = [lefts[Math.floor(firing.pairs / rights.length)], rights[firing.pairs++ % rights.length]];
      this.beginCall();
      this.endCall(onPair(valueOf(left) as never, valueOf(right) as never, this.ctx as never));
    }
    this.evict('evictAfter', this.pane);
    this.afterFiring(this.pane, firing.purges, firing.isLast);
  }

  /** A window's elements, by the input that they came from. */
  private sidesOf(pane: Pane): KeptElement[][] {
    const elements = (this.contents as BufferedContents).elementsOf(pane);
    const { inputs } = this.context;
    return inputs.length === 1 ? [elements] : inputs.map((_, side) => elements.filter(({ input }) => input === side));
  }

  private evict(when: 'evictBefore' | 'evictAfter', pane: Pane): void {
    if (this.spec.evictor?.[when] === undefined) return;
    this.beginCall();
    (this.contents as BufferedContents).evict(when, pane, this.ctx);
    this.endCall();
    this.panes.changed(pane);
  }

  private afterFiring(pane: Pane, purge: boolean, isLast: boolean): void {
    if (isLast) return this.discard(pane);
    if (purge) {
      this.contents.clear(pane);
      this.panes.changed(pane);
    }
    // No timer ends a global window, so it goes as soon as it holds nothing.
    if (this.cleanUps === undefined && this.isEmpty(pane)) this.panes.remove(pane);
  }

  private readonly paneForState = (): KeyId => (this.checkInCall() ? this.pane.id : 0);

  private isEmpty(pane: Pane): boolean {
    if (pane.hasContents || pane.row.event !== undefined || pane.row.processing !== undefined) return false;
    return !this.triggerState.holdsAny(pane.id) && !this.windowState.holdsAny(pane.id);
  }

  private cleanUpTime(end: number): number {
    return this.spec.assigner.time === 'event' ? end - 1 + this.spec.lateness : end - 1;
  }

  private isGone(end: number): boolean {
    return this.spec.assigner.time === 'event' && this.cleanUpTime(end) <= this.watermark;
  }

  /** Finds or creates the key's pane for this window. Returns `undefined` if the window has already expired. */
  private paneFor(panes: readonly Pane[], start: number, end: number): Pane | undefined {
    if (this.isGone(end)) return undefined;
    const place = placeOf(panes, start, end);
    if (place < panes.length && panes[place].window.start === start && panes[place].window.end === end)
      return panes[place];
    const pane = this.panes.create(this.key!, start, end, panes, place);
    this.cleanUps?.register(pane, this.cleanUpTime(end));
    return pane;
  }

  /** As `paneFor`, but merges the sessions that overlap or touch this window. Lateness is judged on the merged one. */
  private sessionFor(panes: readonly Pane[], start: number, end: number): Pane | undefined {
    let first = placeOf(panes, start, -Infinity);
    if (first > 0 && panes[first - 1].window.end >= start) first--;
    let last = first;
    while (last < panes.length && panes[last].window.start <= end) last++;
    if (first === last) return this.paneFor(panes, start, end);
    const { window } = panes[first];
    if (window.start <= start && window.end >= end) return panes[first];
    const merged = { start: Math.min(start, window.start), end: Math.max(end, panes[last - 1].window.end) };
    return this.merge(panes.slice(first, last), Object.freeze(merged));
  }

  private merge(parts: readonly Pane[], window: Window): Pane {
    const [pane] = parts;
    const restoreTriggerState = this.triggerState.isEmpty
      ? undefined
      : this.triggerState.liftMergeable(parts.map(idOf));
    this.clearTrigger(pane);
    for (const timers of [this.panes.eventTimers, this.panes.processingTimers]) {
      timers.replace(pane, timers === this.cleanUps ? this.cleanUpTime(window.end) : undefined);
    }
    for (let index = 1; index < parts.length; index++) {
      if (parts[index].hasContents) this.contents.merge(pane, parts[index]);
      this.discard(parts[index]);
    }
    pane.window = window;
    this.pane = pane;
    restoreTriggerState?.(pane.id);
    this.beginCall();
    synchronous(this.spec.trigger.onMerge!(window, this.triggerContext));
    this.endCall();
    return pane;
  }

  private clearTrigger(pane: Pane): void {
    this.pane = pane;
    this.beginCall();
    synchronous(this.spec.trigger.clear(pane.window, this.triggerContext));
    this.endCall();
    if (!this.triggerState.isEmpty) this.triggerState.clear(pane.id);
  }

  private discard(pane: Pane): void {
    this.clearTrigger(pane);
    if (!this.windowState.isEmpty) this.windowState.clear(pane.id);
    this.contents.clear(pane);
    this.panes.remove(pane);
  }

  private timersOf(timers: PaneTimers): CurrentTimers {
    return {
      register: (time) => void (this.checkInCall() && timers.register(this.pane, time)),
      delete: (time) => {
        // A trigger's timer may coincide with the clean-up, which it must not take away.
        if (timers !== this.cleanUps || time !== this.cleanUpTime(this.pane.window.end)) timers.delete(this.pane, time);
      },
    };
  }
}

function idOf(pane: Pane): KeyId {
  return pane.id;
}

class PaneTriggerContext implements TriggerContext {
  readonly timers: TriggerContext['timers'];
  readonly state: TriggerContext['state'];

  constructor(
    private readonly operator: WindowOperator,
    space: StateNamespace,
    event: CurrentTimers,
    processing: CurrentTimers,
  ) {
    this.timers = timerService(event, processing);
    this.state = (descriptor) => space.state(descriptor);
  }

  get currentWatermark(): number {
    return this.operator.watermark;
  }

  get currentProcessingTime(): number {
    return this.operator.context.task.now;
  }
}
