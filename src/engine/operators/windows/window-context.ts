import type { OutputContext } from '../process/contexts';
import type { KeyedStateDescriptor } from '../../state/handles/descriptors';
import type { Window } from './assigners';

/** Which window a result is for. `key` is `undefined` after `windowAll`. */
export interface WindowInfo<K> {
  /** The key that the window belongs to. */
  readonly key: K;
  /** The window that fired. */
  readonly window: Window;
  /** `window.end - 1`, also when it fires early. */
  readonly timestamp: number;
  /** `-Infinity` before the first watermark, and `Infinity` at the end of input. */
  readonly currentWatermark: number;
  /** The wall clock, in epoch milliseconds. */
  readonly currentProcessingTime: number;
  /** State of this key's window, which goes with the window. Not for sessions. */
  readonly windowState: <State>(descriptor: KeyedStateDescriptor<State>) => State;
  /** State of the key, across its windows. */
  readonly globalState: <State>(descriptor: KeyedStateDescriptor<State>) => State;
}

/** What a window's `process` function gets: the window, and the ways to emit. */
export interface WindowContext<K, Out> extends WindowInfo<K>, OutputContext<Out> {}
