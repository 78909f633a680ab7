import { TidemarkError } from '../base/basics/errors';
import { show } from '../base/basics/show';
import { ancestry } from '../engine/plan/graph';
import type { StateDescriptor } from '../engine/state/handles/descriptors';
import { StreamConnection } from './connected-streams';
import type { Outlet } from './graph-builder';
import { type BroadcastProcessFunction, type KeyedBroadcastProcessFunction, addProcess } from './process-functions';
import type { Stream } from './stream';

const HANDLERS = ['processElement', 'processBroadcastElement'];

declare const rows: unique symbol;

/** A stream that every task reads whole. Pass it to `connect`. */
export class BroadcastStream<T> {
  /** Only carries the type of the rows. */
  declare readonly [rows]: T;
  /** @internal */
  readonly outlet: Outlet;
  /** @internal */
  readonly descriptors: readonly StateDescriptor<unknown>[];

  /** @internal */
  constructor(outlet: Outlet, descriptors: readonly StateDescriptor<unknown>[]) {
    for (const node of ancestry(outlet.from)) {
      if (node.kind !== 'operator' && !node.inputs.some(({ routing }) => routing.kind === 'broadcast')) continue;
      throw new TidemarkError(
        `Every task reads a broadcast stream by itself, so only map, flatMap, filter and union may come between the source ` +
          `and broadcast(), but ${node.kind === 'operator' ? `operator '${node.name}'` : 'another broadcast'} does. ` +
          `Write that stream to a topic, and broadcast a source of the topic.`,
      );
    }
    for (const descriptor of descriptors) {
      if (descriptor?.kind !== 'map')
        throw new TidemarkError(`broadcast takes mapState descriptors, but it got ${show(descriptor)}.`);
    }
    this.outlet = { ...outlet, routing: { kind: 'broadcast' } };
    this.descriptors = descriptors;
  }
}

/** A stream with no key, connected to a broadcast stream. */
export class BroadcastConnection<T, Rule> extends StreamConnection<T, Rule> {
  /** Runs one handler for each stream. The broadcast topic is read to its end before the main stream's first record. */
  process<Out = unknown>(name: string, fn: BroadcastProcessFunction<T, Rule, Out>): Stream<Out> {
    return addProcess(name, fn, HANDLERS, this.outlets, this.descriptors);
  }
}

/** A keyed stream, connected to a broadcast stream. */
export class KeyedBroadcastConnection<K, T, Rule> extends StreamConnection<T, Rule> {
  /** Runs one handler for each stream. The broadcast topic is read to its end before the main stream's first record. */
  process<Out = unknown>(name: string, fn: KeyedBroadcastProcessFunction<K, T, Rule, Out>): Stream<Out> {
    return addProcess(name, fn, HANDLERS, this.outlets, this.descriptors);
  }
}
