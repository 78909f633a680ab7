import type {
  KeyedStateDescriptor,
  MapStateDescriptor,
  OperatorStateDescriptor,
  StateDescriptor,
} from '../../state/handles/descriptors';
import type { MapState, ReadonlyMapState } from '../../state/handles/state-types';
import type { TimeDomain, TimerService } from '../../../base/time/timer-service';
import type { OutputTag } from './output-tag';

/** What every process function gets. It is reused from call to call, so do not keep it. */
export interface OutputContext<Out> {
  /** The event time of what is being processed, and of what is emitted. */
  readonly timestamp: number;
  /** `-Infinity` before the first watermark, and `Infinity` at the end of input. */
  readonly currentWatermark: number;
  /** The wall clock, in epoch milliseconds. */
  readonly currentProcessingTime: number;
  /** Adds a row to the operator's main output. */
  readonly emit: (row: Out) => void;
  /** Adds a row to a side output, which `sideOutput(tag)` reads. */
  readonly output: <S>(tag: OutputTag<S>, row: NoInfer<S>) => void;
}

/** What a process function with no key gets. */
export interface ProcessContext<Out> extends OutputContext<Out> {
  /** This task's operator state. */
  readonly state: <State>(descriptor: OperatorStateDescriptor<State>) => State;
}

/** What a keyed process function gets. */
export interface KeyedContext<K, Out> extends OutputContext<Out> {
  /** The key of the current record or timer. */
  readonly key: K;
  /** The current key's state, or this task's operator state. */
  readonly state: <State>(descriptor: StateDescriptor<State>) => State;
  /** The current key's timers, which call `onTimer`. */
  readonly timers: TimerService;
}

/** What `onTimer` gets. */
export interface TimerContext<K, Out> extends KeyedContext<K, Out> {
  /** Whether the watermark or the wall clock fired the timer. */
  readonly timeDomain: TimeDomain;
}

/** What the main side of a broadcast connection gets in addition. */
export interface BroadcastReader {
  /** The broadcast state, to read. */
  readonly broadcastState: <K, V>(descriptor: MapStateDescriptor<K, V>) => ReadonlyMapState<K, V>;
}

/** What `processBroadcastElement` gets. */
export interface BroadcastContext<Out> extends ProcessContext<Out> {
  /** This task's copy of the broadcast state, to read and change. */
  readonly broadcastState: <K, V>(descriptor: MapStateDescriptor<K, V>) => MapState<K, V>;
}

/** What `processBroadcastElement` gets when the main stream is keyed. */
export interface KeyedBroadcastContext<K, Out> extends BroadcastContext<Out> {
  /** Visits every key of this task that has something in the state. */
  readonly applyToKeyedState: <State>(
    descriptor: KeyedStateDescriptor<State>,
    visit: (key: K, state: State) => void,
  ) => void;
}

/** What a process function's `open` gets. */
export interface OpenContext {
  /** The name that the operator was given. */
  readonly operatorName: string;
  /** Which of the stage's `taskCount` tasks this is. */
  readonly partition: number;
  /** How many tasks run the operator, on all workers. */
  readonly taskCount: number;
  /** The handle may be kept anywhere. Operator state can be used at once, and keyed state once there is a key. */
  readonly state: <State>(descriptor: StateDescriptor<State>) => State;
}

/**
 * The optional hooks of a function object, which run each time that a task starts or stops. What a plain object assigns
 * to `this` belongs to one task. A class instance's fields, and variables outside the object, are shared by a worker's
 * tasks.
 */
export interface Lifecycle {
  /** Called before the task's first record. */
  open?(ctx: OpenContext): void;
  /** Called when the task stops, to release what `open` took. */
  close?(): void;
}
