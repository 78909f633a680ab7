import { TidemarkError } from '../base/basics/errors';
import { checkFunction, checkMethods, checkName } from '../base/basics/user-function';
import type {
  BroadcastContext,
  BroadcastReader,
  KeyedBroadcastContext,
  KeyedContext,
  Lifecycle,
  ProcessContext,
  TimerContext,
} from '../engine/operators/process/contexts';
import { ProcessOperator, type ProcessSpec } from '../engine/operators/process/process-operator';
import { SharedFunction } from '../engine/operators/process/shared-function';
import type { StateDescriptor } from '../engine/state/handles/descriptors';
import type { Outlet } from './graph-builder';
import type { Stream } from './stream';

/** What `process` runs on a stream with no key. */
export interface ProcessFunction<In, Out> extends Lifecycle {
  /** Called for each record. */
  processElement: (value: In, ctx: ProcessContext<Out>) => void;
}

/**
 * What `process` runs on a keyed stream.
 *
 * @example
 * orders.keyBy((order) => order.userId).process<string>('remind', {
 *   processElement: (order, ctx) => ctx.timers.registerEventTimeTimer(ctx.timestamp + 60_000),
 *   onTimer: (timestamp, ctx) => ctx.emit(ctx.key),
 * });
 */
export interface KeyedProcessFunction<K, In, Out> extends Lifecycle {
  /** Called for each record, with its key's state and timers. */
  processElement: (value: In, ctx: KeyedContext<K, Out>) => void;
  /** Called for each timer that fires, with its key's state. */
  onTimer?: (timestamp: number, ctx: TimerContext<K, Out>) => void;
}

/** What `process` runs on two connected streams with no key. */
export interface CoProcessFunction<A, B, Out> extends Lifecycle {
  /** Called for each record of the first stream. */
  processElement1: (value: A, ctx: ProcessContext<Out>) => void;
  /** Called for each record of the second stream. */
  processElement2: (value: B, ctx: ProcessContext<Out>) => void;
}

/** What `process` runs on two connected, keyed streams. */
export interface KeyedCoProcessFunction<K, A, B, Out> extends Lifecycle {
  /** Called for each record of the first stream. */
  processElement1: (value: A, ctx: KeyedContext<K, Out>) => void;
  /** Called for each record of the second stream. */
  processElement2: (value: B, ctx: KeyedContext<K, Out>) => void;
  /** Called for each timer that fires, whichever handler set it. */
  onTimer?: (timestamp: number, ctx: TimerContext<K, Out>) => void;
}

/** What `process` runs on a stream with no key and a broadcast stream. */
export interface BroadcastProcessFunction<In, Rule, Out> extends Lifecycle {
  /** Called for each record of the main stream. It can only read broadcast state. */
  processElement: (value: In, ctx: ProcessContext<Out> & BroadcastReader) => void;
  /** Called in every task for each broadcast record. It can change broadcast state. */
  processBroadcastElement: (value: Rule, ctx: BroadcastContext<Out>) => void;
}

/** What `process` runs on a keyed stream and a broadcast stream. */
export interface KeyedBroadcastProcessFunction<K, In, Rule, Out> extends Lifecycle {
  /** Called for each record of the keyed stream. It can only read broadcast state. */
  processElement: (value: In, ctx: KeyedContext<K, Out> & BroadcastReader) => void;
  /** Called in every task for each broadcast record, with no key. It can change broadcast state. */
  processBroadcastElement: (value: Rule, ctx: KeyedBroadcastContext<K, Out>) => void;
  /** Called for each timer that fires, with its key's state. */
  onTimer?: (timestamp: number, ctx: TimerContext<K, Out> & BroadcastReader) => void;
}

/** A function that emits through its context, alone or as the `process` of an object with `open` and `close`. */
export type WithLifecycle<F> = F | (Lifecycle & { process: F });

/** Checks a `WithLifecycle`, and splits it into the function to call and its `open` and `close` hooks. */
export function splitLifecycle<F extends (...args: never[]) => unknown>(
  given: WithLifecycle<F>,
  name: string,
): [F, Lifecycle] {
  const what = `the process function of '${checkName(name, 'process')}'`;
  if (typeof given !== 'object') return [checkFunction(given, what), {}];
  checkMethods(given, what, ['process'], ['open', 'close']);
  const shared = SharedFunction.of(given);
  return [((...args) => given.process.apply(shared.user!.self, args)) as F, given];
}

/** Adds any kind of `process`. `methods` names the function's handler for each input. */
export function addProcess<Out>(
  name: string,
  fn: object,
  methods: readonly string[],
  inputs: readonly Outlet[],
  broadcast?: readonly StateDescriptor<unknown>[],
): Stream<Out> {
  const target = typeof fn === 'function' && methods.length === 1 ? { [methods[0]]: fn } : fn;
  checkMethods(target, `the process function of '${checkName(name, 'process')}'`, methods, [
    'onTimer',
    'open',
    'close',
  ]);
  const keyed = inputs[0].routing.kind === 'key';
  if (!keyed && (target as ProcessSpec['target']).onTimer !== undefined) {
    throw new TidemarkError(`'${name}' has an onTimer, but timers belong to keys. Call keyBy before process.`);
  }
  const handlers = methods.map((method) => (target as Record<string, ProcessSpec['handlers'][number]>)[method]);
  const timeless = inputs.map(({ from }) => from.timeless);
  return inputs[0].builder.addOperator(
    {
      name,
      type: 'process',
      parameters: { keyed, broadcast: broadcast !== undefined },
      create: (context) => new ProcessOperator(context, { target, handlers, keyed, broadcast, timeless }),
    },
    inputs,
  );
}
