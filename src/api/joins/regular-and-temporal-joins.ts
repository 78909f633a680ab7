import { type Duration, positiveMillis } from '../../base/basics/duration';
import { checkFunction, checkName, checkOptions } from '../../base/basics/user-function';
import { RegularJoinOperator } from '../../engine/operators/joins/regular-join-operator';
import { TemporalJoinOperator } from '../../engine/operators/joins/temporal-join-operator';
import type { Outlet } from '../graph-builder';
import type { Stream } from '../stream';

/**
 * All pairs of equal key, as `regularJoin` gives them.
 *
 * @example
 * orders.regularJoin(payments, { ttl: '1d' }).apply('paid', (order, payment) => ({ order, payment }))
 */
export class RegularJoin<Left, Right> {
  private readonly inputs: readonly Outlet[];
  private readonly ttl: number;

  /** @internal */
  constructor(inputs: readonly Outlet[], options: { readonly ttl?: Duration } = {}) {
    checkOptions(options, 'regularJoin', ['ttl']);
    this.inputs = inputs;
    this.ttl = options.ttl === undefined ? Infinity : positiveMillis(options.ttl, "The join's ttl");
  }

  /** One row for each pair. */
  apply<Out>(name: string, fn: (left: Left, right: Right) => Out): Stream<Out> {
    checkFunction(fn, `The function of '${checkName(name, 'apply')}'`);
    return this.inputs[0].builder.addOperator(
      { name, type: 'regular join', create: (context) => new RegularJoinOperator(context, this.ttl, fn) },
      this.inputs,
    );
  }
}

interface TemporalOptions {
  readonly isDelete?: (version: never) => boolean;
}

/**
 * Each record with its key's version, as `temporalJoin` gives them. `NoVersion` is `undefined` in a left outer join.
 */
export class TemporalJoin<Left, Version, NoVersion = never> {
  private readonly inputs: readonly Outlet[];
  private readonly options: TemporalOptions;
  private readonly isOuter: boolean;

  /** @internal */
  constructor(inputs: readonly Outlet[], options: TemporalOptions = {}, isOuter: boolean) {
    checkOptions(options, 'temporalJoin', ['isDelete']);
    if (options.isDelete !== undefined) checkFunction(options.isDelete, 'isDelete');
    this.inputs = inputs;
    this.options = options;
    this.isOuter = isOuter;
  }

  /** A left record gives a row also when its key had no version. */
  leftOuter(): TemporalJoin<Left, Version, undefined> {
    return new TemporalJoin(this.inputs, this.options, true);
  }

  /** One row for each left record, once the watermark of both sides has reached it. */
  apply<Out>(name: string, fn: (left: Left, version: Version | NoVersion) => Out): Stream<Out> {
    const pair = checkFunction(fn, `The function of '${checkName(name, 'apply')}'`);
    const spec = { leftOuter: this.isOuter, isDelete: this.options.isDelete, pair };
    return this.inputs[0].builder.addOperator(
      {
        name,
        type: 'temporal join',
        needsEventTime: true,
        create: (context) => new TemporalJoinOperator(context, spec),
      },
      this.inputs,
    );
  }
}
