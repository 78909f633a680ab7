import { type Duration, positiveMillis } from '../../../base/basics/duration';
import { TidemarkError } from '../../../base/basics/errors';
import { show } from '../../../base/basics/show';
import { checkCount, checkFunction, checkMethods, checkOptions, synchronous } from '../../../base/basics/user-function';
import type { Window } from './assigners';

/** A record in a window, as an evictor sees it. */
export interface WindowElement<T> {
  /** The record itself. */
  readonly value: T;
  /** Its event time. */
  readonly timestamp: number;
}

/** What an evictor gets beside the elements and the window. */
export interface EvictorContext {
  /** `-Infinity` before the first watermark, and `Infinity` at the end of input. */
  readonly currentWatermark: number;
  /** The wall clock, in epoch milliseconds. */
  readonly currentProcessingTime: number;
}

/** Gets a window's elements in order of arrival. It returns those to keep, or removes the others from the array. */
export type Eviction<T> = <Element extends WindowElement<T>>(
  elements: Element[],
  window: Window,
  ctx: EvictorContext,
) => Element[] | void;

declare const accepts: unique symbol;

/** Removes elements from a window for good, before or after its function runs. Such a window keeps its records. */
export interface Evictor<T = unknown> {
  /** Only carries the type of the records. */
  readonly [accepts]?: (value: T) => void;
  /** Runs before the window's function. */
  readonly evictBefore?: Eviction<T>;
  /** Runs after the window's function. */
  readonly evictAfter?: Eviction<T>;
}

/** The options of the built-in evictors. */
export interface EvictorOptions {
  /** Evict after the window's function has run, not before. */
  readonly after?: boolean;
}

export function checkEvictor<T>(evictor: Evictor<T>): Evictor<T> {
  if (evictor?.evictBefore === undefined && evictor?.evictAfter === undefined) {
    throw new TidemarkError('An evictor needs an evictBefore or an evictAfter function.');
  }
  return checkMethods(evictor, 'the evictor', [], ['evictBefore', 'evictAfter']);
}

export function checkThreshold(threshold: number, owner: string): void {
  if (typeof threshold !== 'number' || Number.isNaN(threshold)) {
    throw new TidemarkError(`The delta ${owner}'s threshold must be a number, but it is ${show(threshold)}.`);
  }
}

const timestampReaders = new WeakSet<Evictor<never>>();

/** Whether it is a built-in evictor that goes by its elements' time. */
export function readsTimestamps(evictor: Evictor<never>): boolean {
  return timestampReaders.has(evictor);
}

const valueIgnorers = new WeakSet<Evictor<never>>();

/** Whether it is a built-in evictor that never looks at a record, and so needs no copies. */
export function ignoresValues(evictor: Evictor<never>): boolean {
  return valueIgnorers.has(evictor);
}

function evictor<T>(options: EvictorOptions = {}, eviction: Eviction<T>): Evictor<T> {
  checkOptions(options, 'An evictor', ['after']);
  return Object.freeze(options.after ? { evictAfter: eviction } : { evictBefore: eviction });
}

/**
 * The built-in evictors.
 *
 * @example
 * readings.keyBy((r) => r.sensor).window(Windows.global()).trigger(Triggers.count(1)).evictor(Evictors.time('5m'))
 */
export const Evictors = Object.freeze({
  /** Keeps the last `n` elements. */
  count(n: number, options?: EvictorOptions): Evictor {
    checkCount(n, "The evictor's count", 0);
    const byCount = evictor<unknown>(options, (elements) => elements.slice(Math.max(elements.length - n, 0)));
    valueIgnorers.add(byCount);
    return byCount;
  },

  /** Keeps the elements less than `span` before the latest. */
  time(span: Duration, options?: EvictorOptions): Evictor {
    const millis = positiveMillis(span, "The evictor's span");
    const byTime = evictor<unknown>(options, (elements) => {
      const cutoff = elements.reduce((latest, { timestamp }) => Math.max(latest, timestamp), -Infinity) - millis;
      return elements.filter(({ timestamp }) => timestamp > cutoff);
    });
    timestampReaders.add(byTime);
    valueIgnorers.add(byTime);
    return byTime;
  },

  /** Keeps the elements whose `distance` to the last is below `threshold`. */
  delta<T>(threshold: number, distance: (value: T, last: T) => number, options?: EvictorOptions): Evictor<T> {
    checkThreshold(threshold, 'evictor');
    checkFunction(distance, "The delta evictor's function");
    return evictor<T>(options, (elements) =>
      elements.filter(({ value }) => !(synchronous(distance(value, elements.at(-1)!.value)) >= threshold)),
    );
  },
});
