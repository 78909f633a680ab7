import { type Duration, nonNegativeMillis, positiveMillis } from '../basics/duration';
import { TidemarkError } from '../basics/errors';
import { show } from '../basics/show';
import { checkFunction, checkOptions } from '../basics/user-function';
import type { Timestamp } from './timestamp';

/** Where a `WatermarkGenerator` puts its watermarks. */
export interface WatermarkOutput {
  /** Says that no record at or before this time is expected. A lower watermark than before is ignored. */
  emitWatermark(time: Timestamp): void;
}

/** Decides the watermark of one partition. */
export interface WatermarkGenerator<T> {
  /** Called for each record, with its event time. */
  onEvent(value: T, timestamp: number, out: WatermarkOutput): void;
  /** Called every `interval` of the wall clock. */
  onPeriodicEmit(out: WatermarkOutput): void;
}

export type GeneratorSettings =
  | { readonly kind: 'none' }
  | { readonly kind: 'ingestion' }
  | { readonly kind: 'bounded'; readonly bound: number }
  | { readonly kind: 'custom'; readonly create: () => WatermarkGenerator<unknown>; readonly interval: number };

/** The plain data behind a `WatermarkStrategy`. All durations are in ms. */
export interface WatermarkSettings {
  readonly generator: GeneratorSettings;
  readonly assigner?: (value: unknown, recordTimestamp: number) => unknown;
  readonly idleness?: { readonly timeout: number; readonly advance: boolean };
  readonly maxDrift?: number;
  readonly maxFutureSkew?: number;
}

export const PERIODIC_INTERVAL = 200;

/** How a stream gets its event time. Start from `Watermarks`. */
export class WatermarkStrategy<in T> {
  /** @internal */
  readonly settings: WatermarkSettings;

  /** @internal */
  constructor(settings: WatermarkSettings) {
    this.settings = settings;
  }

  /** Reads the event time from the value. Without one, it is the Kafka record's timestamp. */
  withTimestampAssigner<V extends T = T>(
    assigner: (value: V, recordTimestamp: number) => Timestamp,
  ): WatermarkStrategy<V> {
    checkFunction(assigner, 'The timestamp assigner');
    return new WatermarkStrategy({ ...this.settings, assigner: assigner as WatermarkSettings['assigner'] });
  }

  /**
   * Lets time move on without a partition that is caught up and has been silent for `timeout`.
   * With `advance`, time runs on with the wall clock when every partition is silent.
   */
  withIdleness(timeout: Duration, options: { readonly advance?: boolean } = {}): WatermarkStrategy<T> {
    checkOptions(options, 'withIdleness', ['advance']);
    const { advance = false } = options;
    if (typeof advance !== 'boolean')
      throw new TidemarkError(`withIdleness's advance must be true or false, but it is ${show(advance)}.`);
    const idleness = { timeout: positiveMillis(timeout, 'The idleness time-out'), advance };
    return new WatermarkStrategy({ ...this.settings, idleness });
  }

  /** Pauses a partition that is more than `maxDrift` ahead of the slowest aligned partition, on any worker. */
  withAlignment(maxDrift: Duration): WatermarkStrategy<T> {
    return new WatermarkStrategy({ ...this.settings, maxDrift: nonNegativeMillis(maxDrift, 'The maximum drift') });
  }

  /** Treats a record dated more than `skew` after the wall clock as bad, so that it cannot make the rest late. */
  withMaxFutureSkew(skew: Duration): WatermarkStrategy<T> {
    return new WatermarkStrategy({
      ...this.settings,
      maxFutureSkew: nonNegativeMillis(skew, 'The maximum future skew'),
    });
  }
}

/**
 * The ways to make watermarks. Each partition has its own generator.
 *
 * @example
 * Watermarks.boundedOutOfOrderness<Order>('5s').withTimestampAssigner((order) => order.timestamp).withIdleness('1m')
 */
export const Watermarks = Object.freeze({
  /** For timestamps that never go back within a partition. */
  monotonous<T = unknown>(): WatermarkStrategy<T> {
    return new WatermarkStrategy({ generator: { kind: 'bounded', bound: 0 } });
  },

  /** For records that come at most `bound` behind the highest timestamp of their partition. */
  boundedOutOfOrderness<T = unknown>(bound: Duration): WatermarkStrategy<T> {
    return new WatermarkStrategy({
      generator: { kind: 'bounded', bound: nonNegativeMillis(bound, 'The out-of-orderness bound') },
    });
  },

  /** Stamps each record with the wall clock as it is read. */
  ingestionTime<T = unknown>(): WatermarkStrategy<T> {
    return new WatermarkStrategy({ generator: { kind: 'ingestion' } });
  },

  /** Event time stands still until the end of input. */
  none<T = unknown>(): WatermarkStrategy<T> {
    return new WatermarkStrategy({ generator: { kind: 'none' } });
  },

  /** Your own generator. Its `onPeriodicEmit` runs every `interval`, 200 ms by default. */
  forGenerator<T = unknown>(
    create: () => WatermarkGenerator<T>,
    options: { readonly interval?: Duration } = {},
  ): WatermarkStrategy<T> {
    checkFunction(create, 'The generator factory');
    checkOptions(options, 'Watermarks.forGenerator', ['interval']);
    const interval = positiveMillis(options.interval ?? PERIODIC_INTERVAL, "The generator's interval");
    return new WatermarkStrategy({ generator: { kind: 'custom', create, interval } });
  },
});

/** @internal */
export function settingsOf(strategy: WatermarkStrategy<never>, what: string): WatermarkSettings {
  if (strategy instanceof WatermarkStrategy) return strategy.settings;
  throw new TidemarkError(`${what} takes a strategy such as Watermarks.monotonous(), but it got ${show(strategy)}.`);
}
