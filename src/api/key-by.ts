import { checkFunction, checkOptions } from '../base/basics/user-function';
import type { Outlet } from './graph-builder';

/** The options of `keyBy`, `where` and `equalTo`. */
export interface KeyByOptions {
  /**
   * Skips the shuffle, because the producer keyed the topic this way: the selected key is the record's key, placed by
   * murmur2. Every record is checked.
   */
  readonly alreadyPartitioned?: boolean;
}

/** Returns the outlet with its records routed by the selected key. */
export function keyed(outlet: Outlet, selector: (value: never) => unknown, options: KeyByOptions = {}): Outlet {
  checkFunction(selector, 'The key selector');
  checkOptions(options, 'keyBy', ['alreadyPartitioned']);
  return { ...outlet, routing: { kind: 'key', selector, alreadyPartitioned: options.alreadyPartitioned ?? false } };
}

/** Returns the outlet with the same key for every record, so that one task gets them all. */
export function keyedAsOne(outlet: Outlet): Outlet {
  return { ...outlet, routing: { kind: 'key', selector: () => 0, alreadyPartitioned: false, single: true } };
}
