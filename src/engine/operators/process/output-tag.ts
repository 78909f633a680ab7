import { TidemarkError } from '../../../base/basics/errors';
import { show } from '../../../base/basics/show';
import { checkName } from '../../../base/basics/user-function';

declare const carries: unique symbol;

/** Names a side output, and the type of its rows. */
export interface OutputTag<T> {
  /** The side output's name. */
  readonly name: string;
  /** Only carries the type of the rows. */
  readonly [carries]?: (row: T) => T;
}

/** A tag that can take rows of `T`: one of `T` itself, or of a wider type. */
export interface OutputTagFor<T> {
  /** The side output's name. */
  readonly name: string;
  /** Only carries the type of the rows. */
  readonly [carries]?: (row: T) => unknown;
}

/**
 * Names a side output.
 *
 * @example
 * const big = outputTag<Order>('big');
 * const checked = orders.process('check', { processElement: (order, ctx) => ctx.output(big, order) });
 * checked.sideOutput(big).to(bigOrders);
 */
export function outputTag<T>(name: string): OutputTag<T> {
  return Object.freeze({ name: checkName(name, 'outputTag') });
}

export function tagName(tag: OutputTagFor<never>): string {
  if (typeof tag?.name !== 'string')
    throw new TidemarkError(`${show(tag)} is no output tag. Make one with outputTag(name).`);
  return tag.name;
}
