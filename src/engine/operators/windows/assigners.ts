import { type Duration, positiveMillis, toMillis } from '../../../base/basics/duration';
import { TidemarkError } from '../../../base/basics/errors';
import { show } from '../../../base/basics/show';
import { checkFunction, checkOptions, synchronous } from '../../../base/basics/user-function';
import type { TimeDomain } from '../../../base/time/timer-service';

/** From `start` up to, but not including, `end`. A global window reaches from `-Infinity` to `Infinity`. */
export interface Window {
  /** Its first millisecond. */
  readonly start: number;
  /** The first millisecond after it. */
  readonly end: number;
}

/** The options of every window that ends by time. */
export interface WindowOptions {
  /** `'event'` by default. */
  readonly time?: TimeDomain;
}

/** The options of tumbling, sliding and cumulating windows. */
export interface AlignedWindowOptions extends WindowOptions {
  /** Shifts the windows from the epoch: `'-8h'` gives days in UTC+8. */
  readonly offset?: Duration;
}

/** Receives each window that an assigner puts a record in. */
export interface WindowVisitor {
  visit(start: number, end: number): void;
}

/** The arithmetic of windows whose ends are `step` ms apart. They are numbered consecutively, in order of end. */
export class WindowGrid {
  constructor(
    private readonly step: number,
    private readonly offset: number,
    private readonly size: number,
    /** Whether the windows of one period share their start, and are not all `size` long. */
    private readonly cumulates: boolean,
  ) {}

  endOf(number: number): number {
    return number * this.step + this.offset + this.size;
  }

  startOf(end: number): number {
    return this.cumulates ? this.periodStart(end - 1) : end - this.size;
  }

  /** The number of the first window that ends after `time`. */
  firstEndingAfter(time: number): number {
    return Math.floor((time - this.offset - this.size) / this.step) + 1;
  }

  /** The number of the last window that starts at or before `time`. */
  lastStartingBy(time: number): number {
    return Math.floor(((this.cumulates ? this.periodStart(time) : time) - this.offset) / this.step);
  }

  private periodStart(time: number): number {
    return Math.floor((time - this.offset) / this.size) * this.size + this.offset;
  }
}

export function checkHasEventTime(timestamp: number): void {
  if (timestamp !== Infinity) return;
  throw new TidemarkError(
    'The result of a global or count window has no event time, so it fits no event-time window. ' +
      'Give it one with assignTimestampsAndWatermarks.',
  );
}

declare const accepts: unique symbol;

/** Says which windows a record belongs to. Get one from `Windows`. */
export interface WindowAssigner<T = unknown> {
  /** Only carries the type of the records. */
  readonly [accepts]?: (value: T) => void;
  /** Which function of `Windows` made it. */
  readonly kind: 'tumbling' | 'sliding' | 'session' | 'cumulate' | 'global';
  /** @internal `undefined` for the global window, which time does not end. */
  readonly time: TimeDomain | undefined;
  /** @internal The settings that stored windows depend on, for the manifest. */
  readonly parameters: Readonly<Record<string, number | string>>;
  /** @internal */
  readonly grid?: WindowGrid;
  /** @internal */
  assign(value: unknown, time: number, windows: WindowVisitor): void;
}

function domainOf(options: WindowOptions): TimeDomain {
  const { time = 'event' } = options;
  if (time === 'event' || time === 'processing') return time;
  throw new TidemarkError(`A window's time is 'event' or 'processing', but it is ${show(time)}.`);
}

/** An assigner whose windows start on a grid of `period` ms. `assign` gets the latest start at or before the time. */
function aligned(
  kind: WindowAssigner['kind'],
  period: number,
  parameters: { readonly size: number; readonly slide?: number; readonly step?: number },
  options: AlignedWindowOptions,
  assign: (latestStart: number, time: number, windows: WindowVisitor) => void,
): WindowAssigner {
  checkOptions(options, `Windows.${kind}`, ['offset', 'time']);
  const offset = toMillis(options.offset ?? 0, "The windows' offset");
  if (Math.abs(offset) >= period) {
    throw new TidemarkError(
      `The windows' offset must be under ${period} ms either way, the time between their starts, but it is ${offset} ms.`,
    );
  }
  return Object.freeze({
    kind,
    time: domainOf(options),
    parameters: { ...parameters, offset },
    grid: new WindowGrid(parameters.step ?? period, offset, parameters.size, kind === 'cumulate'),
    assign: (_value: unknown, time: number, windows: WindowVisitor) =>
      assign(Math.floor((time - offset) / period) * period + offset, time, windows),
  });
}

const SIZE = "The window's size";

/**
 * The kinds of window.
 *
 * @example
 * views.keyBy((view) => view.url).window(Windows.sliding('1m', '5s')).count('views-per-url')
 */
export const Windows = Object.freeze({
  /** Windows that follow each other with no gap or overlap. */
  tumbling(size: Duration, options: AlignedWindowOptions = {}): WindowAssigner {
    const length = positiveMillis(size, SIZE);
    return aligned('tumbling', length, { size: length }, options, (start, _time, windows) =>
      windows.visit(start, start + length),
    );
  },

  /** A window of `size` starts every `slide`. */
  sliding(size: Duration, slide: Duration, options: AlignedWindowOptions = {}): WindowAssigner {
    const length = positiveMillis(size, SIZE);
    const step = positiveMillis(slide, "The window's slide");
    return aligned('sliding', step, { size: length, slide: step }, options, (latestStart, time, windows) => {
      for (let start = latestStart; start > time - length; start -= step) windows.visit(start, start + length);
    });
  },

  /** Windows that share a start and grow by `step` until they are `size` long, such as "today so far, every hour". */
  cumulate(size: Duration, step: Duration, options: AlignedWindowOptions = {}): WindowAssigner {
    const length = positiveMillis(size, SIZE);
    const growth = positiveMillis(step, "The window's step");
    if (length % growth !== 0) {
      throw new TidemarkError(
        `Windows.cumulate(size, step) needs a size that is a multiple of the step, but they are ${length} ms and ${growth} ms.`,
      );
    }
    return aligned('cumulate', length, { size: length, step: growth }, options, (start, time, windows) => {
      const firstEnd = time - ((time - start) % growth) + growth;
      for (let end = firstEnd; end <= start + length; end += growth) windows.visit(start, end);
    });
  },

  /** A window lasts until `gap` passes with no record of its key. The gap may depend on the record. */
  session<T = unknown>(gap: Duration | ((value: T) => Duration), options: WindowOptions = {}): WindowAssigner<T> {
    checkOptions(options, 'Windows.session', ['time']);
    const what = "The session's gap";
    const fixed = typeof gap === 'function' ? undefined : positiveMillis(gap, what);
    const gapOf = typeof gap === 'function' ? checkFunction(gap, what) : undefined;
    return Object.freeze({
      kind: 'session',
      time: domainOf(options),
      parameters: { gap: fixed ?? 'per record' },
      assign: (value: unknown, time: number, windows: WindowVisitor) =>
        windows.visit(time, time + (fixed ?? positiveMillis(synchronous(gapOf!(value as T)), what))),
    });
  },

  /** One endless window for each key. It fires only by a trigger. */
  global(): WindowAssigner {
    return Object.freeze({
      kind: 'global',
      time: undefined,
      parameters: {},
      assign: (_value: unknown, _time: number, windows: WindowVisitor) => windows.visit(-Infinity, Infinity),
    });
  },
});
