import { checkFunction, checkName, synchronous } from '../../base/basics/user-function';
import type { Key } from '../../base/serde/keys/keys';
import type { WindowAssigner } from '../../engine/operators/windows/assigners';
import type { WindowContext, WindowInfo } from '../../engine/operators/windows/window-context';
import type { Outlet } from '../graph-builder';
import { type KeyByOptions, keyed } from '../key-by';
import { type WithLifecycle, splitLifecycle } from '../process-functions';
import type { Stream } from '../stream';
import { WindowBuilder, type WindowSettings, windowSettings } from '../windows/window-settings';

/** A window join or coGroup that has its left side's key, and still needs the right side's key and its window. */
export interface RightKeyStep<K, Left, Right, Windowed> {
  /** The right side's key. */
  equalTo(
    selector: (value: Right) => K,
    options?: KeyByOptions,
  ): { window(assigner: WindowAssigner<Left | Right>): Windowed };
}

/** A window join that still needs its keys and its window. */
export interface JoinStart<Left, Right> {
  /** The left side's key. */
  where<K extends Key>(
    selector: (value: Left) => K,
    options?: KeyByOptions,
  ): RightKeyStep<K, Left, Right, WindowJoin<K, Left, Right>>;
}

/** A coGroup that still needs its keys and its window. */
export interface CoGroupStart<Left, Right> {
  /** The left side's key. */
  where<K extends Key>(
    selector: (value: Left) => K,
    options?: KeyByOptions,
  ): RightKeyStep<K, Left, Right, CoGroup<K, Left, Right>>;
}

function rightKeyStep<K, Left, Right, Windowed>(
  left: Outlet,
  right: Outlet,
  Builder: new (settings: WindowSettings) => Windowed,
): RightKeyStep<K, Left, Right, Windowed> {
  return {
    equalTo(selector, options) {
      const inputs = [left, keyed(right, selector, options)];
      return { window: (assigner) => new Builder(windowSettings(inputs, assigner)) };
    },
  };
}

/** @internal */
export function startJoin<Left, Right>(left: Outlet, right: Outlet): JoinStart<Left, Right> {
  return {
    where: <K extends Key>(selector: (value: Left) => K, options?: KeyByOptions) =>
      rightKeyStep(keyed(left, selector, options), right, WindowJoin<K, Left, Right>),
  };
}

/** @internal */
export function startCoGroup<Left, Right>(left: Outlet, right: Outlet): CoGroupStart<Left, Right> {
  return {
    where: <K extends Key>(selector: (value: Left) => K, options?: KeyByOptions) =>
      rightKeyStep(keyed(left, selector, options), right, CoGroup<K, Left, Right>),
  };
}

/** The pairs of equal key in each window. Triggers and evictors see the records of both sides. */
export class WindowJoin<K, Left, Right> extends WindowBuilder<Left | Right> {
  /** One row for each pair. */
  apply<Out>(name: string, fn: (left: Left, right: Right) => Out): Stream<Out> {
    checkFunction(fn, `The function of '${checkName(name, 'apply')}'`);
    return this.process<Out>(name, (left, right, ctx) => ctx.emit(synchronous(fn(left, right))));
  }

  /** Any number of rows for each pair. */
  process<Out = unknown>(
    name: string,
    fn: WithLifecycle<(left: Left, right: Right, ctx: WindowContext<K, Out>) => void>,
  ): Stream<Out> {
    const [pair, lifecycle] = splitLifecycle(fn, name);
    return this.addWindow(name, 'records', { onPair: pair }, lifecycle);
  }
}

/** Both sides' records of equal key in each window. Triggers and evictors see the records of both sides. */
export class CoGroup<K, Left, Right> extends WindowBuilder<Left | Right> {
  /** One row for each key and window. Either side may be empty. */
  apply<Out>(name: string, fn: (lefts: Left[], rights: Right[], ctx: WindowInfo<K>) => Out): Stream<Out> {
    checkFunction(fn, `The function of '${checkName(name, 'apply')}'`);
    return this.process<Out>(name, (lefts, rights, ctx) => ctx.emit(synchronous(fn(lefts, rights, ctx))));
  }

  /** Any number of rows for each key and window. Either side may be empty. */
  process<Out = unknown>(
    name: string,
    fn: WithLifecycle<(lefts: Left[], rights: Right[], ctx: WindowContext<K, Out>) => void>,
  ): Stream<Out> {
    const [group, lifecycle] = splitLifecycle(fn, name);
    const onRecords = ([lefts, rights]: unknown[][], ctx: WindowContext<K, Out>): unknown =>
      group(lefts as Left[], rights as Right[], ctx);
    return this.addWindow(name, 'records', { onRecords }, lifecycle);
  }
}
