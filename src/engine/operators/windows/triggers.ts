import { type Duration, positiveMillis } from '../../../base/basics/duration';
import { checkCount, checkFunction, checkMethods, checkOptions, synchronous } from '../../../base/basics/user-function';
import { reducingState, valueState } from '../../state/handles/descriptors';
import type { TimeDomain } from '../../../base/time/timer-service';
import type { Window } from './assigners';
import { checkThreshold } from './evictors';
import { type Trigger, type TriggerContext, type TriggerResult, fires, purges } from './trigger';

/** The options of `Triggers.processingTimeout`. */
export interface ProcessingTimeoutOptions {
  /** Whether each record starts the time-out again. Off by default. */
  readonly resetTimerOnNewRecord?: boolean;
  /** Whether a time-out also clears the inner trigger's state. On by default. */
  readonly shouldClearOnTimeout?: boolean;
}

const neverTrigger: Trigger = Object.freeze({
  onElement: () => 'continue',
  onEventTime: () => 'continue',
  onProcessingTime: () => 'continue',
  clear: () => {},
  onMerge: () => {},
});

const eventTimeTrigger: Trigger = Object.freeze<Trigger>({
  ...neverTrigger,
  onElement(_value, _timestamp, window, ctx) {
    if (window.end - 1 <= ctx.currentWatermark) return 'fire';
    ctx.timers.registerEventTimeTimer(window.end - 1);
    return 'continue';
  },
  onEventTime: (time, window) => (time === window.end - 1 ? 'fire' : 'continue'),
});

const processingTimeTrigger: Trigger = Object.freeze<Trigger>({
  ...neverTrigger,
  onElement(_value, _timestamp, window, ctx) {
    ctx.timers.registerProcessingTimeTimer(window.end - 1);
    return 'continue';
  },
  onProcessingTime: (time, window) => (time === window.end - 1 ? 'fire' : 'continue'),
});

export function checkTrigger<T>(trigger: Trigger<T>): Trigger<T> {
  return checkMethods(trigger, 'the trigger', ['onElement', 'onEventTime', 'onProcessingTime', 'clear'], ['onMerge']);
}

const watermarkFollowers = new WeakSet<Trigger<never>>();

/** Whether it is a built-in trigger that can do nothing on a stream with no watermarks. */
export function followsWatermarks(trigger: Trigger<never>): boolean {
  return watermarkFollowers.has(trigger);
}

function following<T>(follows: boolean, trigger: Trigger<T>): Trigger<T> {
  if (follows) watermarkFollowers.add(trigger);
  return trigger;
}

function continuous(domain: TimeDomain, duration: Duration): Trigger {
  const interval = positiveMillis(duration, "The trigger's interval");
  const nextFiring = reducingState<number>(`next-${domain}-firing`, Math.min);
  const isEvent = domain === 'event';
  const register = (time: number, { timers }: TriggerContext): void =>
    isEvent ? timers.registerEventTimeTimer(time) : timers.registerProcessingTimeTimer(time);
  const scheduleAfter = (time: number, earliest: number, window: Window, ctx: TriggerContext): void => {
    // Two cases must not fire in an endless loop: a global window at the end of input, which gets no next timer, and
    // a window whose end has passed, whose next timer is not capped at that end.
    if (isEvent && window.end === Infinity && ctx.currentWatermark === Infinity) return;
    const next = earliest < window.end ? Math.min(time + interval, window.end - 1) : time + interval;
    ctx.state(nextFiring).add(next);
    register(next, ctx);
  };
  const onTime = (time: number, window: Window, ctx: TriggerContext): TriggerResult => {
    if (isEvent && time === window.end - 1) return 'fire';
    if (ctx.state(nextFiring).get() !== time) return 'continue';
    ctx.state(nextFiring).clear();
    scheduleAfter(time, time + 1, window, ctx);
    return 'fire';
  };
  return {
    ...neverTrigger,
    [isEvent ? 'onEventTime' : 'onProcessingTime']: onTime,
    onElement(value, timestamp, window, ctx) {
      if (isEvent && fires(eventTimeTrigger.onElement(value, timestamp, window, ctx))) return 'fire';
      const time = isEvent ? timestamp : ctx.currentProcessingTime;
      if (ctx.state(nextFiring).get() === undefined) scheduleAfter(time - (time % interval), time, window, ctx);
      return 'continue';
    },
    clear: (_window, ctx) => ctx.state(nextFiring).clear(),
    onMerge(_window, ctx) {
      const next = ctx.state(nextFiring).get();
      if (next !== undefined) register(next, ctx);
    },
  };
}

function processingTimeout<T>(
  inner: Trigger<T>,
  duration: Duration,
  options: ProcessingTimeoutOptions = {},
): Trigger<T> {
  checkTrigger(inner);
  checkOptions(options, 'Triggers.processingTimeout', ['resetTimerOnNewRecord', 'shouldClearOnTimeout']);
  const { resetTimerOnNewRecord = false, shouldClearOnTimeout = true } = options;
  const timeout = positiveMillis(duration, "The trigger's time-out");
  const deadline = reducingState<number>('timeout', Math.min);
  const cancel = (ctx: TriggerContext): void => {
    const time = ctx.state(deadline).get();
    if (time !== undefined) ctx.timers.deleteProcessingTimeTimer(time);
    ctx.state(deadline).clear();
  };
  const clear = (window: Window, ctx: TriggerContext): void => {
    cancel(ctx);
    synchronous(inner.clear(window, ctx));
  };
  const onTimer = (result: TriggerResult, window: Window, ctx: TriggerContext): TriggerResult => {
    if (shouldClearOnTimeout) clear(window, ctx);
    return purges(synchronous(result)) ? 'fire-and-purge' : 'fire';
  };
  return {
    onElement(value, timestamp, window, ctx) {
      const result = inner.onElement(value, timestamp, window, ctx);
      if (fires(result)) {
        clear(window, ctx);
        return result;
      }
      if (resetTimerOnNewRecord) cancel(ctx);
      if (ctx.state(deadline).get() === undefined) {
        ctx.state(deadline).add(ctx.currentProcessingTime + timeout);
        ctx.timers.registerProcessingTimeTimer(ctx.currentProcessingTime + timeout);
      }
      return result;
    },
    onEventTime: (time, window, ctx) => onTimer(inner.onEventTime(time, window, ctx), window, ctx),
    onProcessingTime(time, window, ctx) {
      if (ctx.state(deadline).get() === time) ctx.state(deadline).clear();
      return onTimer(inner.onProcessingTime(time, window, ctx), window, ctx);
    },
    clear,
    onMerge:
      inner.onMerge &&
      ((window, ctx) => {
        synchronous(inner.onMerge!(window, ctx));
        const time = ctx.state(deadline).get();
        if (time !== undefined) ctx.timers.registerProcessingTimeTimer(time);
      }),
  };
}

/**
 * The built-in triggers.
 *
 * @example
 * clicks.keyBy((click) => click.url).window(Windows.tumbling('1h')).trigger(Triggers.continuousEventTime('1m'))
 */
export const Triggers = Object.freeze({
  /** Fires when the watermark reaches the window's end, and again for each record within the allowed lateness. */
  eventTime: (): Trigger => eventTimeTrigger,

  /** Fires when the wall clock reaches the window's end. */
  processingTime: (): Trigger => processingTimeTrigger,

  /** Fires on every `n`th record, and not at the window's end. */
  count(n: number): Trigger {
    checkCount(n, "The trigger's count");
    const seen = reducingState<number>('count', (a, b) => a + b);
    return {
      ...neverTrigger,
      onElement(_value, _timestamp, _window, ctx) {
        const count = ctx.state(seen);
        count.add(1);
        if (count.get()! < n) return 'continue';
        count.clear();
        return 'fire';
      },
      clear: (_window, ctx) => ctx.state(seen).clear(),
    };
  },

  /** Fires at each multiple of `interval` in event time, and at the window's end. */
  continuousEventTime: (interval: Duration): Trigger => following(true, continuous('event', interval)),

  /** Fires at each multiple of `interval` on the wall clock. */
  continuousProcessingTime: (interval: Duration): Trigger => continuous('processing', interval),

  /** Fires when `distance` from the first record, or the last that fired, is above `threshold`. Not for sessions. */
  delta<T>(threshold: number, distance: (previous: T, value: T) => number): Trigger<T> {
    checkThreshold(threshold, 'trigger');
    checkFunction(distance, "The delta trigger's function");
    const previous = valueState<[T]>('previous');
    return {
      ...neverTrigger,
      onElement(value, _timestamp, _window, ctx) {
        const last = ctx.state(previous).value();
        if (last !== undefined && !(synchronous(distance(last[0], value)) > threshold)) return 'continue';
        ctx.state(previous).update([value]);
        return last === undefined ? 'continue' : 'fire';
      },
      clear: (_window, ctx) => ctx.state(previous).clear(),
      onMerge: undefined,
    };
  },

  /**
   * Fires when `inner` does, or once `timeout` has passed on the wall clock since the first record that it has not
   * fired for.
   */
  processingTimeout<T>(inner: Trigger<T>, timeout: Duration, options?: ProcessingTimeoutOptions): Trigger<T> {
    return processingTimeout(inner, timeout, options);
  },

  /** Empties the window whenever `inner` fires. */
  purging<T>(inner: Trigger<T>): Trigger<T> {
    checkTrigger(inner);
    const purging = (result: TriggerResult): TriggerResult => (fires(result) ? 'fire-and-purge' : result);
    return following(followsWatermarks(inner), {
      onElement: (value, timestamp, window, ctx) => purging(inner.onElement(value, timestamp, window, ctx)),
      onEventTime: (time, window, ctx) => purging(inner.onEventTime(time, window, ctx)),
      onProcessingTime: (time, window, ctx) => purging(inner.onProcessingTime(time, window, ctx)),
      clear: (window, ctx) => inner.clear(window, ctx),
      onMerge: inner.onMerge && ((window, ctx) => inner.onMerge!(window, ctx)),
    });
  },
});
