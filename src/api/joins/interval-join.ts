import { type Duration, toMillis } from '../../base/basics/duration';
import { TidemarkError } from '../../base/basics/errors';
import { show } from '../../base/basics/show';
import { checkFunction, checkName, synchronous } from '../../base/basics/user-function';
import type { OutputContext } from '../../engine/operators/process/contexts';
import { IntervalJoinOperator } from '../../engine/operators/joins/interval-join-operator';
import { type OutputTagFor, tagName } from '../../engine/operators/process/output-tag';
import type { Outlet } from '../graph-builder';
import { type WithLifecycle, splitLifecycle } from '../process-functions';
import type { Stream } from '../stream';

/**
 * What an interval join's `process` function gets. `timestamp` is the later of the two sides' times. The missing side
 * of an outer join has none.
 */
export interface IntervalJoinContext<K, Out, NoLeft = never, NoRight = never> extends OutputContext<Out> {
  /** The key that both sides have. */
  readonly key: K;
  /** The left record's event time. */
  readonly leftTimestamp: number | NoLeft;
  /** The right record's event time. */
  readonly rightTimestamp: number | NoRight;
}

interface Settings {
  readonly inputs: readonly [Outlet, Outlet];
  readonly lower: number;
  readonly upper: number;
  readonly lowerExclusive?: boolean;
  readonly upperExclusive?: boolean;
  readonly outer?: 'left' | 'right' | 'full';
  readonly matches?: (left: never, right: never) => unknown;
  readonly leftLateTag?: string;
  readonly rightLateTag?: string;
}

/** An interval join that still needs its bounds. */
export class IntervalJoinStart<K, Left, Right> {
  private readonly inputs: Settings['inputs'];

  /** @internal */
  constructor(inputs: Settings['inputs']) {
    this.inputs = inputs;
  }

  /** A pair matches if `left + lower ≤ right ≤ left + upper` in event time. */
  between(lower: Duration, upper: Duration): IntervalJoin<K, Left, Right> {
    const bounds = {
      lower: toMillis(lower, "The join's lower bound"),
      upper: toMillis(upper, "The join's upper bound"),
    };
    if (bounds.lower > bounds.upper) {
      throw new TidemarkError(
        `The interval join's bounds are reversed: the lower bound ${show(lower)} is above the upper bound ${show(upper)}. ` +
          `Write between(${show(upper)}, ${show(lower)}).`,
      );
    }
    return new IntervalJoin({ inputs: this.inputs, ...bounds });
  }
}

/**
 * An interval join with its bounds. `NoLeft` and `NoRight` are `undefined` for a side that an outer join may leave out.
 */
export class IntervalJoin<K, Left, Right, NoLeft = never, NoRight = never> {
  private readonly settings: Settings;

  /** @internal */
  constructor(settings: Settings) {
    this.settings = settings;
  }

  /** A pair that is exactly `lower` apart does not match. */
  lowerBoundExclusive(): IntervalJoin<K, Left, Right, NoLeft, NoRight> {
    return new IntervalJoin({ ...this.settings, lowerExclusive: true });
  }

  /** A pair that is exactly `upper` apart does not match. */
  upperBoundExclusive(): IntervalJoin<K, Left, Right, NoLeft, NoRight> {
    return new IntervalJoin({ ...this.settings, upperExclusive: true });
  }

  /**
   * A further condition for a pair, as in SQL's ON. Unlike after a filter, a record that it refuses is still unmatched.
   */
  on(matches: (left: Left, right: Right) => boolean): IntervalJoin<K, Left, Right, NoLeft, NoRight> {
    const { matches: before = (): boolean => true } = this.settings;
    checkFunction(matches, "The join's condition");
    const both = (left: never, right: never): unknown => before(left, right) && synchronous(matches(left, right));
    return new IntervalJoin({ ...this.settings, matches: both });
  }

  /** A left record with no partner gives one row, once none can still come. */
  leftOuter(): IntervalJoin<K, Left, Right, never, undefined> {
    return new IntervalJoin({ ...this.settings, outer: 'left' });
  }

  /** A right record with no partner gives one row, once none can still come. */
  rightOuter(): IntervalJoin<K, Left, Right, undefined, never> {
    return new IntervalJoin({ ...this.settings, outer: 'right' });
  }

  /** Any record with no partner gives one row, once none can still come. */
  fullOuter(): IntervalJoin<K, Left, Right, undefined, undefined> {
    return new IntervalJoin({ ...this.settings, outer: 'full' });
  }

  /** Sends late left records to `tag` instead of dropping them. */
  sideOutputLeftLateData(tag: OutputTagFor<Left>): IntervalJoin<K, Left, Right, NoLeft, NoRight> {
    return new IntervalJoin({ ...this.settings, leftLateTag: tagName(tag) });
  }

  /** Sends late right records to `tag` instead of dropping them. */
  sideOutputRightLateData(tag: OutputTagFor<Right>): IntervalJoin<K, Left, Right, NoLeft, NoRight> {
    return new IntervalJoin({ ...this.settings, rightLateTag: tagName(tag) });
  }

  /** One row for each pair. */
  apply<Out>(name: string, fn: (left: Left | NoLeft, right: Right | NoRight) => Out): Stream<Out> {
    checkFunction(fn, `The function of '${checkName(name, 'apply')}'`);
    return this.process<Out>(name, (left, right, ctx) => ctx.emit(synchronous(fn(left, right))));
  }

  /** Any number of rows for each pair. */
  process<Out = unknown>(
    name: string,
    fn: WithLifecycle<
      (left: Left | NoLeft, right: Right | NoRight, ctx: IntervalJoinContext<K, Out, NoLeft, NoRight>) => void
    >,
  ): Stream<Out> {
    const [pair, lifecycle] = splitLifecycle(fn, name);
    const { inputs, outer: kind, lowerExclusive, upperExclusive, leftLateTag, rightLateTag, matches } = this.settings;
    const lower = this.settings.lower + (lowerExclusive ? 1 : 0);
    const upper = this.settings.upper - (upperExclusive ? 1 : 0);
    const outer = [kind === 'left' || kind === 'full', kind === 'right' || kind === 'full'] as const;
    const spec = { lower, upper, outer, lateTags: [leftLateTag, rightLateTag] as const, matches, pair, lifecycle };
    return inputs[0].builder.addOperator(
      {
        name,
        type: 'interval join',
        parameters: { lower, upper, outer: kind ?? 'none' },
        needsEventTime: true,
        create: (context) => new IntervalJoinOperator(context, spec),
      },
      inputs,
    );
  }
}
