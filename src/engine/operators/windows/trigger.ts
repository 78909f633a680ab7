import type { KeyedStateDescriptor } from '../../state/handles/descriptors';
import type { TimerService } from '../../../base/time/timer-service';
import type { Window } from './assigners';

/** What a trigger asks for. A purge empties the window, and keeps the trigger's state. */
export type TriggerResult = 'continue' | 'fire' | 'purge' | 'fire-and-purge';

/** What a trigger's methods get. Its state and timers belong to one key's window, and are removed with it. */
export interface TriggerContext {
  /** `-Infinity` before the first watermark, and `Infinity` at the end of input. */
  readonly currentWatermark: number;
  /** The wall clock, in epoch milliseconds. */
  readonly currentProcessingTime: number;
  /** The trigger's state for this window. */
  readonly state: <State>(descriptor: KeyedStateDescriptor<State>) => State;
  /** The trigger's timers for this window. */
  readonly timers: TimerService;
}

/** Decides when a window gives a result. It replaces the default, which fires at the window's end. */
export interface Trigger<T = unknown> {
  /** Called for each record that is added to the window. */
  onElement: (value: T, timestamp: number, window: Window, ctx: TriggerContext) => TriggerResult;
  /** Called when an event-time timer of the window fires. */
  onEventTime(time: number, window: Window, ctx: TriggerContext): TriggerResult;
  /** Called when a processing-time timer of the window fires. */
  onProcessingTime(time: number, window: Window, ctx: TriggerContext): TriggerResult;
  /** Called when the window is removed. */
  clear(window: Window, ctx: TriggerContext): void;
  /**
   * Called when session windows have merged, so a trigger for sessions needs it. The merged window has no timers yet.
   * It has the list, reducing and aggregating state of its parts, merged, and none of their value or map state.
   */
  onMerge?(window: Window, ctx: TriggerContext): void;
}

export function fires(result: TriggerResult): boolean {
  return result === 'fire' || result === 'fire-and-purge';
}

export function purges(result: TriggerResult): boolean {
  return result === 'purge' || result === 'fire-and-purge';
}
