import { checkFunction } from '../base/basics/user-function';
import type { Key } from '../base/serde/keys/keys';
import type { StateDescriptor } from '../engine/state/handles/descriptors';
import { FORWARD, type Outlet } from './graph-builder';
import { type KeyByOptions, keyed } from './key-by';
import { type CoProcessFunction, type KeyedCoProcessFunction, addProcess } from './process-functions';
import type { Stream } from './stream';

const HANDLERS = ['processElement1', 'processElement2'];

/** Two streams on their way into one operator. */
export abstract class StreamConnection<A, B> {
  /** @internal */
  protected readonly outlets: readonly [Outlet, Outlet];
  /** @internal The broadcast state, if the second stream is broadcast. */
  protected readonly descriptors: readonly StateDescriptor<unknown>[];

  /** @internal */
  constructor(first: Outlet, second: Outlet, descriptors: readonly StateDescriptor<unknown>[] = []) {
    this.outlets = [first, second];
    this.descriptors = descriptors;
  }

  /** Maps each stream with its own function, into one stream. */
  map<Out1, Out2 = Out1>(first: (value: A) => Out1, second: (value: B) => Out2): Stream<Out1 | Out2> {
    return this.steps('map', [first, second]);
  }

  /** As `map`, but each function returns any number of rows. */
  flatMap<Out1, Out2 = Out1>(
    first: (value: A) => Iterable<Out1>,
    second: (value: B) => Iterable<Out2>,
  ): Stream<Out1 | Out2> {
    return this.steps('flatMap', [first, second]);
  }

  /** These functions have no state, so keys make no difference to them, and need no shuffle. */
  private steps<Out>(kind: 'map' | 'flatMap', fns: readonly ((value: never) => unknown)[]): Stream<Out> {
    const { builder } = this.outlets[0];
    const stepped = this.outlets.map((outlet, index) => {
      const step = builder.add({ kind, fn: checkFunction(fns[index], `${kind}'s function`) }, [
        { ...outlet, routing: FORWARD },
      ]);
      return outlet.routing.kind === 'broadcast' ? { ...step.outlet, routing: outlet.routing } : step.outlet;
    });
    return builder.add({ kind: 'union' }, stepped);
  }
}

/**
 * Two streams with no key, as `connect` gives them.
 *
 * @example
 * orders.connect(refunds).map((order) => order.amount, (refund) => -refund.amount)
 */
export class ConnectedStreams<A, B> extends StreamConnection<A, B> {
  /** Brings the records of both streams that have equal keys to one task. */
  keyBy<K extends Key>(
    first: (value: A) => K,
    second: (value: B) => K,
    options?: KeyByOptions,
  ): KeyedConnectedStreams<K, A, B> {
    return new KeyedConnectedStreams(keyed(this.outlets[0], first, options), keyed(this.outlets[1], second, options));
  }

  /** Runs one handler for each stream. They share the task's operator state. */
  process<Out = unknown>(name: string, fn: CoProcessFunction<A, B, Out>): Stream<Out> {
    return addProcess(name, fn, HANDLERS, this.outlets);
  }
}

/** Two streams with keys of one type, as `connect` gives them. */
export class KeyedConnectedStreams<K, A, B> extends StreamConnection<A, B> {
  /** Runs one handler for each stream. Both see the same state and timers for equal keys. */
  process<Out = unknown>(name: string, fn: KeyedCoProcessFunction<K, A, B, Out>): Stream<Out> {
    return addProcess(name, fn, HANDLERS, this.outlets);
  }
}
