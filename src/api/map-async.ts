import { type Duration, positiveMillis } from '../base/basics/duration';
import { TidemarkError } from '../base/basics/errors';
import { show } from '../base/basics/show';
import { checkCount, checkMethods, checkName, checkOptions } from '../base/basics/user-function';
import { AsyncOperator, type AsyncSpec } from '../engine/operators/async-operator';
import type { Key } from '../base/serde/keys/keys';
import type { Outlet } from './graph-builder';
import type { Stream } from './stream';

/** The options of `mapAsync`. */
export interface MapAsyncOptions<T = unknown> {
  /** A task's calls for equal keys run one after another, in order of arrival. Without it, any calls may overlap. */
  readonly key?: (value: T) => Key;
  /** How many calls each task may have unfinished. 100 by default. */
  readonly concurrency?: number;
  /** Whether results keep the order of their inputs. They do by default. */
  readonly ordered?: boolean;
  /** For each attempt. `'30s'` by default. */
  readonly timeout?: Duration;
  /** How often to try again after a rejection or a time-out, before the job fails. 0 by default. */
  readonly retries?: number;
  /** Called each time that a task starts, before its first call. It is synchronous. */
  readonly open?: () => void;
  /** Called each time that a task stops, also after a failure. It is synchronous. */
  readonly close?: () => void;
}

export function addMapAsync<Out>(
  input: Outlet,
  name: string,
  fn: AsyncSpec['fn'],
  options: MapAsyncOptions<never> = {},
): Stream<Out> {
  checkName(name, 'mapAsync');
  if (typeof fn !== 'function')
    throw new TidemarkError(`The function of '${name}' must be a function, but it is ${show(fn)}.`);
  checkOptions(options, 'mapAsync', ['key', 'concurrency', 'ordered', 'timeout', 'retries', 'open', 'close']);
  checkMethods(options, `mapAsync '${name}'`, [], ['key', 'open', 'close']);
  const { key, concurrency = 100, ordered = true, timeout = '30s', retries = 0, open, close } = options;
  if (typeof ordered !== 'boolean')
    throw new TidemarkError(`ordered must be true or false, but it is ${show(ordered)}.`);
  const spec = {
    fn,
    key,
    ordered,
    open,
    close,
    concurrency: checkCount(concurrency, "mapAsync's concurrency"),
    timeout: positiveMillis(timeout, "mapAsync's timeout"),
    retries: checkCount(retries, "mapAsync's retries", 0),
  };
  return input.builder.addOperator({ name, type: 'mapAsync', create: (context) => new AsyncOperator(context, spec) }, [
    input,
  ]);
}
